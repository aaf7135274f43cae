import { delimiter, join } from 'node:path';
import {
  isOutOfDescriptors,
  LruCache,
  nodeFs,
  nodeTls,
  spareDescriptors,
  toHawserError,
} from '@hawser/core/kit';
import type { X509 } from '../certificate/certificate.js';
import { scanCertificates } from '../certificate/parse.js';
import { SEQUENCE } from '../encoding/der.js';
import { type Contents, readBlocks } from '../encoding/pem.js';

const MAX_FILE_SIZE = 16 * 1024 * 1024;

// Where Debian, Red Hat, SUSE, Alpine, macOS and the BSDs keep their bundles.
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
  '/usr/local/share/certs/ca-root-nss.crt',
];

/**
 * A file that cannot be read is skipped, as in OpenSSL. A shortage of descriptors is an error instead: the
 * roots are cached, so those that were skipped would stay missing after it had passed.
 */
function ifReadable<T>(read: () => T[]): T[] {
  try {
    return read();
  } catch (error) {
    if (!isOutOfDescriptors((error as NodeJS.ErrnoException).code)) return [];
    throw toHawserError(error, 'tls', 'Could not read the trusted roots');
  }
}

/** Reads each file once, however many links lead to it. */
function readFiles(paths: readonly string[]): Buffer[] {
  const seen = new Set<string>();
  const read = (path: string): Buffer[] => {
    const stats = nodeFs().statSync(path, { bigint: true });
    const identity = `${stats.dev}:${stats.ino || path}`;
    if (!stats.isFile() || stats.size > MAX_FILE_SIZE || seen.has(identity)) return [];
    seen.add(identity);
    return [nodeFs().readFileSync(path)];
  };
  return paths.flatMap((path) => ifReadable(() => read(path)));
}

function filesIn(directory: string): string[] {
  return Array.from(nodeFs().readdirSync(directory), (name) => join(directory, name));
}

/** The certificates in a directory, whatever its files are called. Throws if it cannot be listed. */
export function readDirectory(directory: string): X509[] {
  return readFiles(filesIn(directory)).flatMap((contents) => scanCertificates(contents, true));
}

type Store = 'default' | 'system' | 'bundled' | 'extra';

// Node 20 has neither function.
const tls = () =>
  nodeTls() as {
    getCACertificates?(store: Store): string[];
    setDefaultCACertificates?: unknown;
    rootCertificates: readonly string[];
  };

function nodeStore(name: Store): readonly string[] {
  return tls().getCACertificates?.(name) ?? (name === 'default' ? tls().rootCertificates : []);
}

let lastDefaults: readonly string[] | undefined;
let changes = 0;
let mayLoadTls = false;

/** What tells one default trust from another: the variables that name more roots, and changes to Node's own. */
export function rootVariables(): [file: string, directories: string, extra: string, changes: string] {
  const { SSL_CERT_FILE = '', SSL_CERT_DIR = '', NODE_EXTRA_CA_CERTS = '' } = process.env;
  // From Node 22, loading node:tls reads NODE_EXTRA_CA_CERTS, which is lost for good if no descriptor is free.
  // This runs when a dialer is made, which must work even then, so it only puts the loading off.
  mayLoadTls ||= spareDescriptors(1).spare > 0;
  const mayAsk = mayLoadTls && tls().setDefaultCACertificates;
  // Node gives the same array until a program sets other roots.
  const current = mayAsk ? nodeStore('default') : undefined;
  if (current !== lastDefaults) changes++;
  lastDefaults = current;
  return [SSL_CERT_FILE, SSL_CERT_DIR, NODE_EXTRA_CA_CERTS, String(changes)];
}

/** Whether `tls.setDefaultCACertificates` has taken away a root that Node began with. */
function hasWithdrawnRoots(): boolean {
  if (!tls().setDefaultCACertificates) return false;
  const usesOpenSsl = /--use[-_]openssl[-_]ca/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`);
  const bare = (pem: string): string => pem.replaceAll('\n', '');
  const kept = new Set(nodeStore('default').map(bare));
  return [...(usesOpenSsl ? [] : nodeStore('bundled')), ...nodeStore('extra')].some(
    (pem) => !kept.has(bare(pem)),
  );
}

/** The roots that are trusted when no `ca` is given, as DER. */
export interface DefaultRoots {
  /** Those that a TLS context has unless it is told otherwise. */
  readonly builtIn: readonly Buffer[];
  readonly others: readonly Buffer[];
}

/** Most roots come three times over: from Node, in the system's bundle, and in a directory. Each is kept once. */
function unseen(sources: readonly Contents[], seen: Set<string>): Buffer[] {
  return sources.flatMap((contents) => {
    const blocks = readBlocks(contents, () => {}, seen);
    // Plain certificates are left unparsed. PKCS#7 may bear their label, but starts with an OID, not a SEQUENCE.
    const isPlain = blocks.every(({ label, der }) => label === 'CERTIFICATE' && der[4] === SEQUENCE);
    return (isPlain ? blocks : scanCertificates(contents, true)).map(({ der }) => der);
  });
}

// On Windows these paths would lead into C:\etc, which any user may create.
const systemBundle = (): string =>
  process.platform === 'win32' ? '' : (SYSTEM_BUNDLES.find((path) => nodeFs().existsSync(path)) ?? '');

// Only Node can read the stores of Windows and macOS. Elsewhere it would read the same files again.
const platformStore = (): readonly string[] =>
  process.platform === 'win32' || process.platform === 'darwin' ? nodeStore('system') : [];

/** The operating system's roots alone. */
export function systemRoots(): Contents[] {
  return [...platformStore(), ...readFiles([systemBundle()])];
}

const loaded = new LruCache<string, DefaultRoots>(2);

/** Node's roots, the system's, and those that the environment names. */
export function defaultRoots(variables: ReturnType<typeof rootVariables>): DefaultRoots {
  return loaded.obtain(variables.join('\0'), () => {
    const [file, directories, extra] = variables;
    const listed = directories.split(delimiter).flatMap((each) => ifReadable(() => filesIn(each)));
    const seen = new Set<string>();
    // First, so that a shortage of descriptors is an error before Node reads its own files, and loses them.
    const files = readFiles([systemBundle(), file, extra, ...listed]);
    // The system's files would bring back what the program took away.
    if (hasWithdrawnRoots()) return { builtIn: unseen(nodeStore('default'), new Set()), others: [] };
    return {
      builtIn: unseen(nodeStore('default'), seen),
      others: unseen([...platformStore(), ...files], seen),
    };
  });
}
