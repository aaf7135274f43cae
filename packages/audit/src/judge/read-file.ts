import { createReadStream, statSync } from 'node:fs';
import { HawserError } from '@hawser/core';
import { decodeTextFile, type Limits, systemReason, within } from '@hawser/core/kit';
import { isPkcs12, readCertificates, readPkcs12, type X509 } from '@hawser/x509/kit';
import { holdsDerCertificate } from '../inventory/der-certificate.js';
import type { FileTarget } from '../inventory/target.js';

const MAX_FILE = 4 * 1024 * 1024;

export function unusable(message: string, cause?: unknown): HawserError {
  return new HawserError(message, { code: 'ERR_BAD_FILE', cause });
}

async function read({ path, label }: FileTarget, listed: boolean, { signal }: Limits): Promise<Buffer> {
  try {
    // Opening a pipe cannot be cancelled, so one line of a list could hold up the whole run.
    if (listed && !statSync(path).isFile()) throw new Error('it is not a regular file');
    const bytes = Buffer.concat(await createReadStream(path, { end: MAX_FILE, signal }).toArray());
    if (bytes.length > MAX_FILE) throw new Error(`it is over ${MAX_FILE / 1024 / 1024} MiB`);
    return bytes;
  } catch (error) {
    const reason = systemReason(error).replaceAll(path, label);
    throw unusable(
      `Could not read the file "${label}": ${reason}. If it is a URL, begin it with https://.`,
      error,
    );
  }
}

function parse(bytes: Buffer, label: string): X509[] {
  try {
    return readCertificates(bytes, `"${label}"`);
  } catch (error) {
    throw unusable((error as Error).message.replace('Give the contents of ', 'Give '));
  }
}

/** The certificates in a file, and whether its format gives them an order. PKCS#7 and PKCS#12 hold a set. */
export async function readCertificateFile(
  target: FileTarget,
  listed: boolean,
  limits: Limits,
  passwords: readonly string[],
): Promise<{ sent: X509[]; hasOrder: boolean }> {
  const bytes = await within(limits, 'body', target.label, () => read(target, listed, limits));
  if (isPkcs12(bytes)) {
    const certificates = await within(limits, 'body', target.label, () =>
      readPkcs12(bytes, passwords, limits.signal).catch((error: Error) => {
        throw unusable(`Could not read the PKCS#12 file "${target.label}": ${error.message}.`);
      }),
    );
    return { sent: certificates.flatMap((der) => parse(der, target.label)), hasOrder: false };
  }
  const hasOrder = decodeTextFile(bytes).includes('CERTIFICATE-----');
  // A reader of PEM takes whatever lies between the blocks for comments.
  if (hasOrder && holdsDerCertificate(bytes)) {
    throw unusable(
      `The file "${target.label}" mixes PEM and DER. Convert each part with "openssl x509", and join them again.`,
    );
  }
  return { sent: parse(bytes, target.label), hasOrder };
}
