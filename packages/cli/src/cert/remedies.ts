import { existsSync } from 'node:fs';
import type { AuditResult } from '@hawser/audit';
import { LruCache } from '@hawser/core/kit';
import { inFlagTerms } from '../remedies.js';

/** `inFlagTerms`, with the phrases that only an audit has. */
export function inCertTerms(message: string): string {
  return inFlagTerms(message)
    .replace('set secondHandshake: true', 'add --second-handshake')
    .replace('set tls.servername', 'add --servername')
    .replace('set starttls to ', 'add --starttls ')
    .replace(/^(No private key in |The passphrase for |)key\b/, '$1--key')
    .replace('give its path as a target', 'give its path without --file')
    .replace('the option portColumn', '--port-column')
    .replace(/the option (column|carry|origin)\b/g, '--$1')
    .replace('Set pkcs12Password', 'Add --pass-file or --pass')
    .replace(' for its targets: ', ' for --file: ')
    .replace(/ocsp (needs a server: .*) Use crl\./, '--cert-status $1 Use --crlfile.');
}

/** A cache, because most results of a run have the same messages about what was not checked. */
const reworded = new LruCache<string, string>(16);

/** Has a result's remedies name flags in place of the library's options. */
export function reword({ target, line, findings, notChecked, error }: AuditResult): void {
  for (const each of error ? [error] : [...findings, ...notChecked]) {
    each.message = reworded.obtain(each.message, () => inCertTerms(each.message));
  }
  // A bare name is always taken for a host, but the user may have meant a file of that name.
  if (error?.phase === 'dns' && line === null && existsSync(target)) {
    error.message += ` If you mean the file, write ./${target} for a certificate, or --file ${target} for a list.`;
  }
}
