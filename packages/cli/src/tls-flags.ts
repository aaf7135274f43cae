import { type TlsOptions, tlsDialer } from '@hawser/tls';
import type { Command } from 'commander';
import { oneOf } from './arguments.js';
import { EXIT, Failure } from './failure.js';
import { readFlagFile } from './input.js';
import { inFlagTerms } from './remedies.js';

type Version = NonNullable<TlsOptions['minVersion']>;

export interface TlsFlags {
  cacert?: string;
  capath?: string;
  cert?: string;
  certType?: string;
  key?: string;
  pass?: string;
  insecure?: boolean;
  aia?: boolean;
  pinnedpubkey?: string;
  crlfile?: string;
  certStatus?: boolean;
  tlsMin?: Version;
  tlsMax?: string;
}

const VERSIONS = new Map<string | undefined, Version>([
  ['1.0', 'TLSv1'],
  ['1.1', 'TLSv1.1'],
  ['1.2', 'TLSv1.2'],
  ['1.3', 'TLSv1.3'],
]);

export function addTlsFlags(command: Command): void {
  command
    .optionsGroup('TLS:')
    .option('--cacert <file>', 'trust these CA certificates in place of the default ones')
    .option('--capath <folders>', 'trust the CA certificates in these folders, separated as in PATH')
    .option('-k, --insecure', "do not verify the server's certificate")
    .option('--aia', 'fetch intermediate certificates that the server leaves out')
    .option('--pinnedpubkey <pins>', 'require this public key: a file, or sha256//BASE64[;…]')
    .option('--crlfile <file>', 'check the chain against these revocation lists')
    .option('--cert-status', 'require a good stapled OCSP response')
    .option('-E, --cert <file[:password]>', 'the client certificate')
    .option('--cert-type <type>', 'its format: PEM, DER or P12', oneOf('PEM', 'DER', 'P12'))
    .option('--key <file>', 'its private key, if that is in another file')
    .option('--key-type <type>', 'its format, which is found without this: PEM or DER', oneOf('PEM', 'DER'))
    .option('--pass <phrase>', 'the passphrase of the key');
  for (const [number, version] of VERSIONS) {
    command
      .option(`--tlsv${number}`, `use TLS ${number} or later`)
      .on(`option:tlsv${number}`, () => command.setOptionValue('tlsMin', version));
  }
  command
    .option('-1, --tlsv1', 'the same as --tlsv1.0')
    .on('option:tlsv1', () => command.setOptionValue('tlsMin', 'TLSv1'));
  command.option(
    '--tls-max <version>',
    'use no later TLS version',
    oneOf('1.0', '1.1', '1.2', '1.3', 'default'),
  );
}

/** `file[:password]`, where `\:` is a colon in the file's name and `C:\` is a drive. */
function splitCertificate(text: string): { path: string; password: string | undefined } {
  const [, path = '', password] = /^((?:[a-z]:(?=\\))?(?:\\[:\\]|[^:])*)(?::(.*))?$/is.exec(text) ?? [];
  return { path: path.replace(/\\([:\\])/g, '$1'), password: password || undefined };
}

function identity(flags: TlsFlags): TlsOptions {
  if (flags.cert === undefined) return {};
  const { path, password } = splitCertificate(flags.cert);
  const passphrase = flags.pass ?? password;
  const contents = readFlagFile('--cert', path, EXIT.clientCertificate);
  if (flags.certType === 'P12' || (flags.certType === undefined && /\.(?:p12|pfx)$/i.test(path))) {
    return { pfx: contents, passphrase };
  }
  const key = flags.key === undefined ? contents : readFlagFile('--key', flags.key, EXIT.clientCertificate);
  return { cert: contents, key, passphrase };
}

function pinsOf(text: string): TlsOptions['pins'] {
  return text.startsWith('sha256//') ? text.split(';') : readFlagFile('--pinnedpubkey', text, EXIT.pin);
}

/** Each part of the options, with the flags that it comes from and curl's code for a fault in them. */
function parts(flags: TlsFlags): [flags: string, exitCode: number, options: TlsOptions][] {
  const { cacert, capath, crlfile, pinnedpubkey } = flags;
  const read = (flag: string, path: string | undefined, exitCode: number): Buffer | undefined =>
    path === undefined ? undefined : readFlagFile(flag, path, exitCode);
  const maxVersion = VERSIONS.get(flags.tlsMax);
  const checks: ReturnType<typeof parts> = [
    ['--cacert', EXIT.caFile, { ca: read('--cacert', cacert, EXIT.caFile) }],
    ['--capath', EXIT.caFile, { capath: capath?.split(process.platform === 'win32' ? ';' : ':') }],
    ['--crlfile', EXIT.crlFile, { crl: read('--crlfile', crlfile, EXIT.crlFile) }],
    ['--aia', EXIT.usage, { aia: flags.aia }],
  ];
  return [
    // As in curl, -k sets the trust flags aside, and the pins and --cert-status still hold.
    ...(flags.insecure ? [['-k', EXIT.usage, { verify: false }] as (typeof checks)[0]] : checks),
    ['--cert-status', EXIT.usage, { ocsp: flags.certStatus }],
    ['--pinnedpubkey', EXIT.pin, { pins: pinnedpubkey === undefined ? undefined : pinsOf(pinnedpubkey) }],
    ['--cert', EXIT.clientCertificate, identity(flags)],
    ['--tls-max', EXIT.handshake, { minVersion: flags.tlsMin, maxVersion }],
  ];
}

export function tlsOptions(flags: TlsFlags): TlsOptions {
  const all: TlsOptions = {};
  for (const [flag, exitCode, options] of parts(flags)) {
    const given = Object.entries(options).filter(([, value]) => value !== undefined);
    if (given.length === 0) continue;
    try {
      // Tried apart, so that a fault is blamed on the right flag.
      tlsDialer(options);
    } catch (error) {
      throw new Failure(exitCode, inFlagTerms(`${flag}: ${(error as Error).message}`), { cause: error });
    }
    Object.assign(all, Object.fromEntries(given));
  }
  return all;
}
