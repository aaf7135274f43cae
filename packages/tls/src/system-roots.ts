import { delimiter, join } from 'node:path';
import { nodeFs, nodeTls } from './builtins.js';
import { distinct, type X509 } from './certificate.js';
import { scanCertificates } from './parse.js';
import { Recent } from './recent.js';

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

/** Reads each file once, however many links lead to it. What cannot be read adds no trust, as in OpenSSL. */
function readFiles(paths: readonly string[]): X509[] {
  const seen = new Set<string>();
  return paths.flatMap((path) => {
    try {
      const stats = nodeFs().statSync(path, { bigint: true });
      const identity = `${stats.dev}:${stats.ino || path}`;
      if (!stats.isFile() || stats.size > MAX_FILE_SIZE || seen.has(identity)) return [];
      seen.add(identity);
      return scanCertificates(nodeFs().readFileSync(path), true);
    } catch {
      return [];
    }
  });
}

function filesIn(directory: string): string[] {
  return nodeFs()
    .readdirSync(directory)
    .map((name) => join(directory, name));
}

/** The certificates in a directory, whatever its files are called. Throws if it cannot be listed. */
export function readDirectory(directory: string): X509[] {
  return readFiles(filesIn(directory));
}

/** The variables that name more roots. Their values tell one default trust from another. */
export function rootVariables(): [file: string, directories: string, extra: string] {
  const { SSL_CERT_FILE = '', SSL_CERT_DIR = '', NODE_EXTRA_CA_CERTS = '' } = process.env;
  return [SSL_CERT_FILE, SSL_CERT_DIR, NODE_EXTRA_CA_CERTS];
}

function nodeRoots(): readonly string[] {
  const tls = nodeTls();
  const { getCACertificates } = tls as { getCACertificates?: (store: string) => string[] };
  if (getCACertificates === undefined) return tls.rootCertificates;
  // Only Node can read the stores of Windows and macOS. Elsewhere it would read the same files again.
  const hasOwnStore = process.platform === 'win32' || process.platform === 'darwin';
  return [...getCACertificates('default'), ...(hasOwnStore ? getCACertificates('system') : [])];
}

const loaded = new Recent<X509[]>(2);

/** Node's roots, the system's, and those that the environment names. */
export function defaultRoots(variables: ReturnType<typeof rootVariables>): X509[] {
  return loaded.obtain(variables.join('\0'), () => {
    const [file, directories, extra] = variables;
    const listed = directories.split(delimiter).flatMap((directory) => {
      try {
        return filesIn(directory);
      } catch {
        return [];
      }
    });
    const system = SYSTEM_BUNDLES.find((path) => nodeFs().existsSync(path)) ?? '';
    return distinct([
      ...scanCertificates(nodeRoots().join('\n'), true),
      ...readFiles([system, file, extra, ...listed]),
    ]);
  });
}
