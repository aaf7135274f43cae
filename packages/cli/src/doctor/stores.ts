import { readFileSync, statSync } from 'node:fs';
import { delimiter } from 'node:path';
import { nodeTls } from '@hawser/core/kit';
import { type Certificate, type Contents, type Problem, type TlsInfo, verifyChain } from '@hawser/tls';
import { readDirectory, scanCertificates, systemRoots } from '@hawser/x509/kit';
import { caBundle, type TlsFlags } from '../network/tls-flags.js';

const MAX_BUNDLE = 16 * 1024 * 1024;
const OWN_VARIABLES = ['NODE_EXTRA_CA_CERTS', 'SSL_CERT_FILE', 'SSL_CERT_DIR'];
// Where a company's root often is already, for the sake of another tool.
const OTHER_VARIABLES = [
  'REQUESTS_CA_BUNDLE',
  'PIP_CERT',
  'AWS_CA_BUNDLE',
  'GIT_SSL_CAINFO',
  'npm_config_cafile',
];

export const NODE_STORE = "Node's own roots";
export const SYSTEM_STORE = "the system's store";

/** Whether one set of roots anchors a chain. */
export interface Store {
  /** A flag, a variable, or one of the two stores that every machine has. */
  name: string;
  path?: string;
  /** Whether it counted for the request. */
  used: boolean;
  trusts: boolean;
  /** Set if no certificate could be read from `path`. */
  empty?: true;
}

/** Whether a store is among the default roots, which --cacert replaces. */
export const isDefault = ({ name, path }: Store): boolean =>
  path === undefined || OWN_VARIABLES.includes(name);

export const isAboutTrust = ({ code }: Problem): boolean =>
  code === 'untrusted-root' || code === 'incomplete-chain' || code === 'self-signed';

function certificatesAt(path: string): Certificate[] {
  try {
    const stats = statSync(path);
    if (stats.isDirectory()) return readDirectory(path);
    return stats.isFile() && stats.size <= MAX_BUNDLE ? scanCertificates(readFileSync(path), true) : [];
  } catch {
    return [];
  }
}

let builtIn: [name: string, roots: Certificate[]][] | undefined;

function builtInStores(): NonNullable<typeof builtIn> {
  const read = (contents: readonly Contents[]): Certificate[] =>
    contents.flatMap((each) => scanCertificates(each, true));
  builtIn ??= [
    [NODE_STORE, read(nodeTls().rootCertificates)],
    [SYSTEM_STORE, read(systemRoots())],
  ];
  return builtIn;
}

/** Asks each store on this machine about a chain. `flags` are the proxy's own if `isProxy`. */
export function askStores({ sent, chain }: TlsInfo, flags: TlsFlags, isProxy: boolean): Promise<Store[]> {
  const { env } = process;
  const bundle = isProxy ? undefined : caBundle(flags, env);
  const usesDefaults = !flags.cacert && !bundle;
  const flag = (name: string): string => `--${isProxy ? 'proxy-' : ''}${name}`;
  // The path may have issuers that were fetched, and the server's list some that the path did not need.
  const certificates = [...sent, ...chain.slice(1)];

  async function ask(store: Omit<Store, 'trusts'>, roots: readonly Certificate[]): Promise<Store> {
    if (roots.length === 0) return { ...store, trusts: false, empty: true };
    const { problems } = await verifyChain(certificates, { ca: roots });
    return {
      ...store,
      trusts: !problems.some((each) => isAboutTrust(each) || each.code === 'bad-signature'),
    };
  }
  const named = (name: string, path: string | undefined, used: boolean): Promise<Store>[] => {
    const paths = /DIR$|capath$/.test(name) ? path?.split(delimiter) : [path];
    return path ? [ask({ name, path, used }, (paths as string[]).flatMap(certificatesAt))] : [];
  };

  return Promise.all([
    ...builtInStores().map(([name, roots]) => ask({ name, used: usesDefaults }, roots)),
    ...named(flag('cacert'), flags.cacert, true),
    ...named(flag('capath'), flags.capath, true),
    ...(flags.extraCacert ?? []).flatMap((path) => named(flag('extra-cacert'), path, true)),
    ...named('CURL_CA_BUNDLE', env.CURL_CA_BUNDLE, Boolean(bundle)),
    ...OWN_VARIABLES.flatMap((name) => named(name, env[name], usesDefaults)),
    ...OTHER_VARIABLES.flatMap((name) => named(name, env[name], false)),
  ]);
}
