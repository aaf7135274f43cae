import { closeSync, openSync, readdirSync, readSync, realpathSync, statSync } from 'node:fs';
import { sep } from 'node:path';
import { decodeTextFile, printable, systemReason } from '@hawser/core/kit';
import { isPkcs12 } from '@hawser/x509/kit';
import { holdsDerCertificate } from './der-certificate.js';
import { badTarget, CERTIFICATE_FILE, type FileTarget, type SingleTarget } from './target.js';

/** How many bytes of a file are searched for a certificate. */
const HEAD = 64 * 1024;
const KEY_STORE =
  'This is a Java key store. Convert it with "keytool -importkeystore -deststoretype PKCS12".';

export interface Found {
  target: SingleTarget;
  skipped?: string;
}

export function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function headOf(path: string): Buffer {
  const descriptor = openSync(path, 'r');
  try {
    const head = Buffer.allocUnsafe(HEAD);
    return head.subarray(0, readSync(descriptor, head));
  } finally {
    closeSync(descriptor);
  }
}

function classify(target: FileTarget): Found {
  const hasCertificateEnding = CERTIFICATE_FILE.test(target.path);
  try {
    // Opening a pipe would wait for a writer.
    if (!statSync(target.path).isFile()) return { target, skipped: 'it is not a regular file' };
    const head = headOf(target.path);
    if (/^(?:feedfeed|cececece)$/.test(head.toString('hex', 0, 4))) {
      return { target: { kind: 'bad', label: target.label, fault: KEY_STORE } };
    }
    // Java's key stores are PKCS#12 by now, whatever they are called.
    if (isPkcs12(head) || (head[0] === 0x30 && holdsDerCertificate(head))) return { target };
    const text = decodeTextFile(head);
    if (/-----BEGIN [A-Z0-9 ]*(?:CERTIFICATE|PKCS7|CMS)-----/.test(text)) return { target };
    // Keys, requests and CRLs use the same file endings. Any other file with such an ending is reported as damaged.
    const isOtherPem =
      head.length < HEAD && /-----BEGIN [A-Z0-9 ]*(?:KEY|REQUEST|CRL|PARAMETERS)-----/.test(text);
    return hasCertificateEnding && !isOtherPem
      ? { target }
      : { target, skipped: 'the file holds no certificate' };
  } catch (error) {
    // The check of a certificate file says why it cannot be read, and waits if descriptors are short.
    const isForbidden = /^(?:EACCES|EPERM|ENOENT|ELOOP)$/.test((error as NodeJS.ErrnoException).code ?? '');
    return isForbidden && !hasCertificateEnding ? { target, skipped: 'the file cannot be read' } : { target };
  }
}

function* walk(folder: string, entered: Set<string>): Generator<Found> {
  let names: string[];
  try {
    // A link may lead back to a folder above it.
    const real = realpathSync(folder);
    if (entered.has(real)) return;
    entered.add(real);
    names = readdirSync(folder).sort();
  } catch (error) {
    yield { target: badTarget(folder, `Could not read this folder: ${systemReason(error)}.`) };
    return;
  }
  for (const name of names) {
    const path = /[/\\]$/.test(folder) ? folder + name : folder + sep + name;
    const target: FileTarget = { kind: 'file', label: printable(path), path };
    if (!isFolder(path)) yield classify(target);
    // Such as .git, and the ..data through which Kubernetes links each file of a secret.
    else if (name.startsWith('.')) yield { target, skipped: 'the folder is hidden' };
    else yield* walk(path, entered);
  }
}

/** The files in a folder and below it, by name. One with no certificate in it at all is a bad target. */
export function* filesIn({ path, label }: FileTarget): Generator<Found> {
  let isEmpty = true;
  for (const found of walk(path, new Set())) {
    isEmpty &&= found.skipped !== undefined;
    yield found;
  }
  if (isEmpty) yield { target: { kind: 'bad', label, fault: 'This folder has no certificate file.' } };
}
