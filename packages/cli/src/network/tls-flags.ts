import { nodeTls } from '@hawser/core/kit';
import { type TlsOptions, tlsDialer } from '@hawser/tls';
import type { Command } from 'commander';
import { oneOf, repeated } from '../arguments.js';
import { EXIT, Failure } from '../failure.js';
import { readFlagFile } from '../input.js';
import { inFlagTerms, inProxyTerms } from '../remedies.js';

type Version = NonNullable<TlsOptions['minVersion']>;

export interface TlsFlags {
  cacert?: string;
  /** Set if a later --cacert has taken the place of another file. */
  cacertReplaced?: boolean;
  extraCacert?: string[];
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
  ciphers?: string;
  tls13Ciphers?: string;
  curves?: string;
  sigalgs?: string;
  legacyServerConnect?: boolean;
  sessionid?: boolean;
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
    .option(
      '--cacert <file>',
      'trust these CA certificates in place of the default ones',
      (path, earlier?: string) => {
        if (earlier !== undefined && earlier !== path) command.setOptionValue('cacertReplaced', true);
        return path;
      },
    )
    .option('--extra-cacert <file>', 'trust these CA certificates too; it may be repeated', repeated)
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
    .option('--pass <phrase>', 'the passphrase of the key')
    .option('--ciphers <list>', "the ciphers to offer up to TLS 1.2, in OpenSSL's format")
    .option('--tls13-ciphers <list>', 'the cipher suites to offer in TLS 1.3')
    .option('--curves <list>', 'the key exchange groups to offer, such as X25519:P-256')
    .option('--sigalgs <list>', 'the signature algorithms to offer')
    .option('--legacy-server-connect', 'accept a server that lacks secure renegotiation (RFC 5746)')
    .option('--no-sessionid', 'never resume a TLS session')
    .option('--ssl-no-revoke', 'look up no revocation status unasked (always so)')
    .option('--ssl-revoke-best-effort', 'the same');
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

/** curl also takes commas and spaces between the names. */
const colonList = (text: string | undefined): string | undefined =>
  text?.trim().replace(/[\s,]+/g, ':') || undefined;

/** Node takes one list, and turns older versions off if it names no cipher for them. */
function cipherList(flags: TlsFlags): string | undefined {
  const [older, newer] = [colonList(flags.ciphers), colonList(flags.tls13Ciphers)];
  if (newer === undefined) return older;
  if (!newer.split(':').every((name) => name.startsWith('TLS_'))) {
    throw new Failure(
      EXIT.cipher,
      '--tls13-ciphers takes names such as TLS_AES_256_GCM_SHA384. Give others to --ciphers.',
    );
  }
  const usual = nodeTls()
    .DEFAULT_CIPHERS.split(':')
    .filter((name) => !name.startsWith('TLS_'));
  return `${newer}:${older ?? usual.join(':')}`;
}

/** Each part of the options, with the flags that it comes from and curl's code for a fault in them. */
function parts(
  flags: TlsFlags,
  env: NodeJS.ProcessEnv,
): [flags: string, exitCode: number, options: TlsOptions][] {
  const { capath, crlfile, pinnedpubkey } = flags;
  const bundle = caBundle(flags, env);
  const [caFlag, cacert] = bundle === undefined ? ['--cacert', flags.cacert] : ['CURL_CA_BUNDLE', bundle];
  const read = (flag: string, path: string | undefined, exitCode: number): Buffer | undefined =>
    path === undefined ? undefined : readFlagFile(flag, path, exitCode);
  const maxVersion = VERSIONS.get(flags.tlsMax);
  const checks: ReturnType<typeof parts> = [
    [caFlag, EXIT.caFile, { ca: read(caFlag, cacert, EXIT.caFile) }],
    [
      '--extra-cacert',
      EXIT.caFile,
      { extraCa: flags.extraCacert?.map((path) => readFlagFile('--extra-cacert', path, EXIT.caFile)) },
    ],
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
    ['--ciphers', EXIT.cipher, { ciphers: colonList(flags.ciphers) }],
    ['--tls13-ciphers', EXIT.cipher, { ciphers: cipherList(flags) }],
    ['--curves', EXIT.cipher, { ecdhCurve: colonList(flags.curves) }],
    ['--sigalgs', EXIT.cipher, { sigalgs: colonList(flags.sigalgs) }],
    ['--legacy-server-connect', EXIT.usage, { legacyServerConnect: flags.legacyServerConnect }],
    ['--no-sessionid', EXIT.usage, { resume: flags.sessionid === false ? false : undefined }],
  ];
}

/** As in curl, the variable stands in for --cacert unless that or --capath is given. */
export function caBundle({ cacert, capath }: TlsFlags, env: NodeJS.ProcessEnv): string | undefined {
  return ((cacert ?? capath) === undefined && env.CURL_CA_BUNDLE) || undefined;
}

export function tlsOptions(flags: TlsFlags, env: NodeJS.ProcessEnv = {}): TlsOptions {
  const all: TlsOptions = {};
  for (const [flag, exitCode, options] of parts(flags, env)) {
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

/** What the user should know of their TLS flags. */
export function tlsWarnings(flags: TlsFlags & { proxyTls?: TlsFlags }): string[] {
  const warning = 'Only the last --cacert counts. To trust several files, give the others to --extra-cacert.';
  return [
    ...(flags.cacertReplaced ? [warning] : []),
    ...(flags.proxyTls?.cacertReplaced ? [inProxyTerms(warning)] : []),
  ];
}
