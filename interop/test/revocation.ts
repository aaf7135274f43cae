// Revocation lists and OCSP responses, made by the openssl command.
import { execFileSync } from 'node:child_process';
import { KeyObject, X509Certificate } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Authority, Identity } from '@hawser/test-utils';

type Status = 'good' | 'revoked';

const stamp = (date: Date): string => `${date.toISOString().replace(/\D/g, '').slice(2, 14)}Z`;

/** A row of the database that openssl-ca(1) describes. */
function row({ leaf }: Identity, status: Status): string {
  const { validFrom, validTo, serialNumber, subject } = new X509Certificate(leaf);
  const [flag, revokedAt] = status === 'good' ? ['V', ''] : ['R', stamp(new Date(validFrom))];
  return `${[flag, stamp(new Date(validTo)), revokedAt, serialNumber, 'unknown', `/${subject}`].join('\t')}\n`;
}

/** Runs a command beside the authority's `ca` and `key`, and returns the file `out`. */
function openssl(authority: Authority, files: Record<string, string | Buffer>, command: string): Buffer {
  const cwd = mkdtempSync(join(tmpdir(), 'hawser-openssl-'));
  const key = KeyObject.from(authority.signer.keys.privateKey).export({ type: 'pkcs8', format: 'pem' });
  try {
    for (const [name, text] of Object.entries({ ...files, key, ca: authority.pem })) {
      writeFileSync(join(cwd, name), text);
    }
    execFileSync('openssl', command.split(' '), { cwd, stdio: 'pipe' });
    return readFileSync(join(cwd, 'out'));
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

export function revocationList(authority: Authority, revoked: Identity[] = []): string {
  const files = {
    index: revoked.map((each) => row(each, 'revoked')).join(''),
    conf: '[own]\ndatabase = index',
  };
  const command = 'ca -gencrl -config conf -name own -cert ca -keyfile key -md sha256 -crldays 2 -out out';
  return String(openssl(authority, files, command));
}

export function ocspResponse(authority: Authority, identity: Identity, status: Status): Buffer {
  const files = { index: row(identity, status), leaf: identity.leaf };
  const command =
    'ocsp -index index -CA ca -rsigner ca -rkey key -issuer ca -cert leaf -no_nonce -ndays 2 -respout out';
  return openssl(authority, files, command);
}

/** What openssl's responder says to a request. It is given a file, since its own server listens on every address. */
export function ocspAnswer(authority: Authority, known: [Identity, Status][], request: Buffer): Buffer {
  const files = { index: known.map((each) => row(...each)).join(''), request };
  return openssl(
    authority,
    files,
    'ocsp -index index -CA ca -rsigner ca -rkey key -reqin request -ndays 2 -respout out',
  );
}
