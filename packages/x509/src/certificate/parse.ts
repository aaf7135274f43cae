import { Element, SEQUENCE, wrapped } from '../encoding/der.js';
import { type Block, type Contents, readBlocks } from '../encoding/pem.js';
import { badInput, type InputCode } from '../errors.js';
import { type Certificate, X509 } from './certificate.js';
import { Purpose } from './extensions.js';

/** PEM, DER or PKCS#7 contents, a parsed certificate, or a list of these. */
export type Certificates = Contents | Certificate | readonly (Contents | Certificate)[];

const SIGNED_DATA = '1.2.840.113549.1.7.2';
const LABELS = /^(?:(?:X509 |TRUSTED )?CERTIFICATE|PKCS7|PKCS #7 SIGNED DATA|CMS)$/;

/** The contents that an option holds, as a list. */
export function contentsOf(given: unknown, name: string): Contents[] {
  return (Array.isArray(given) ? given : [given]).map((item) => {
    const contents = item?.der ?? item;
    if (typeof contents === 'string' || contents instanceof Uint8Array) return contents;
    throw new TypeError(`${name} must be a file's contents, as a string or a Buffer, or an array of them.`);
  });
}

/** RFC 5652 §5.1. */
function* unpack(bundle: Element): Generator<Element> {
  const outer = bundle.open();
  if (outer.take().oid() !== SIGNED_DATA) throw new Error('it is PKCS#7 of another kind');
  for (const field of outer.take(wrapped(0)).inner()) {
    for (const choice of field.tag === wrapped(0) ? field : []) if (choice.tag === SEQUENCE) yield choice;
  }
}

/** OpenSSL's TRUSTED CERTIFICATE is followed by the purposes for which it is trusted, and distrusted. */
function trustedForServers(settings: Element): boolean {
  const fields = settings.open();
  const covers = (list: Element): boolean =>
    [...list].some((purpose) => [Purpose.server, Purpose.any].includes(purpose.oid()));
  const trusted = fields.optional(SEQUENCE);
  const rejected = fields.optional(wrapped(0));
  return (trusted === undefined || covers(trusted)) && (rejected === undefined || !covers(rejected));
}

function* certificatesOf({ label, der }: Block, asAnchors: boolean): Generator<X509> {
  if (der[0] !== SEQUENCE) throw new Error('it is not DER');
  for (let at = 0; der[at] === SEQUENCE; ) {
    const element = new Element(der, at);
    at += element.bytes.length;
    if (label === 'TRUSTED CERTIFICATE') {
      if (asAnchors && at < der.length && !trustedForServers(new Element(der, at))) return;
      at = der.length;
    }
    for (const { bytes } of element.content[0] === SEQUENCE ? [element] : unpack(element)) {
      const certificate = X509.from(bytes);
      // Reading the fields throws now if they are malformed, and not in the middle of a verification.
      void certificate.fields;
      yield certificate;
    }
  }
}

/** Every certificate in `contents`. What is damaged is reported to `damaged`, which may throw. */
export function scanCertificates(
  contents: Contents,
  asAnchors: boolean,
  damaged: (fault: string) => void = () => {},
): X509[] {
  return readBlocks(contents, damaged).flatMap((block, index) => {
    if (block.label !== undefined && !LABELS.test(block.label)) return [];
    try {
      return [...certificatesOf(block, asAnchors)];
    } catch (error) {
      const what = block.label === undefined ? 'its DER' : `PEM block ${index + 1}`;
      damaged(`${what} is not a certificate (${(error as Error).message})`);
      return [];
    }
  });
}

/** Says what contents are that were expected to hold something else. It never quotes them. */
export function whatInstead(contents: Contents): string {
  if (contents.length === 0) return 'it is empty';
  const labels = new Set(readBlocks(contents, () => {}).map(({ label }) => label ?? 'DER of another kind'));
  if (labels.size > 0) return `it has only ${[...labels].slice(0, 4).join(', ')}`;
  const isPath = typeof contents === 'string' && contents.length < 300 && !contents.includes('\n');
  return isPath ? "it looks like a file's name, and not its contents" : 'it is neither PEM nor DER';
}

/** Reads the option `name`. Each item must hold a certificate, and none may be damaged. */
export function readCertificates(
  given: unknown,
  name: string,
  code: InputCode = 'ERR_TLS_BAD_CERTIFICATE',
): X509[] {
  return contentsOf(given, name).flatMap((contents, index) => {
    const refuse = (fault: string): never => {
      const where = Array.isArray(given) && given.length > 1 ? `${name}[${index}]` : name;
      const message = `No usable certificate in ${where}: ${fault}. Give the contents of a PEM, DER or PKCS#7 file.`;
      throw badInput(code, message);
    };
    const found = scanCertificates(contents, code === 'ERR_TLS_BAD_CA', refuse);
    return found.length > 0 ? found : refuse(whatInstead(contents));
  });
}

export function refuseEmpty(name: string): never {
  throw badInput('ERR_TLS_BAD_CERTIFICATE', `${name} is empty. Give at least one certificate.`);
}

/** Reads the argument `name`, of whose certificates only the first is wanted. */
export function readFirst(given: unknown, name = 'certificate'): X509 {
  return readCertificates(given, name)[0] ?? refuseEmpty(name);
}

/**
 * Reads every certificate in PEM, DER or PKCS#7 contents, in order. Throws a `TypeError` whose code is
 * `ERR_TLS_BAD_CERTIFICATE` if there is none, or if one is damaged.
 *
 * @example
 * const [leaf] = parseCertificates(await readFile('fullchain.pem'));
 * console.log(leaf.subject, leaf.daysLeft);
 */
export function parseCertificates(contents: Certificates): Certificate[] {
  return readCertificates(contents, 'the contents');
}
