import { canonicalHost } from '@hawser/core/kit';
import type { Element } from '../encoding/der.js';

const COMMON_NAME = '2.5.4.3';
const EMAIL_ADDRESS = '1.2.840.113549.1.9.1';
const LABELS: Record<string, string> = {
  [COMMON_NAME]: 'CN',
  '2.5.4.6': 'C',
  '2.5.4.7': 'L',
  '2.5.4.8': 'ST',
  '2.5.4.10': 'O',
  '2.5.4.11': 'OU',
};
// RFC 4514 §2.4 escapes none of these, nor a space that is not at either end.
const UNESCAPED = /^(?! )[\w*.' -]+(?<! )$/;

/** RFC 5280 §4.1.2.4. */
export interface DistinguishedName {
  readonly der: Buffer;
  /** Equal for names that match. The key of a name below this one in the directory starts with it. */
  readonly key: string;
  /** The last, and so the most specific. */
  readonly commonName: string | undefined;
  readonly emails: readonly string[];
  /** On one line, as OpenSSL spells it. Undefined if it has anything unusual, or anything to escape. */
  readonly line: string | undefined;
}

/** RFC 5280 §4.2.1.6. An `ip` is in hex, a `directory` is its key, and an unknown form is its tag number. */
export interface GeneralName {
  readonly form: 'dns' | 'ip' | 'email' | 'uri' | 'directory' | number;
  readonly value: string;
}

export function textOf({ tag, content }: Element): string | undefined {
  if (tag === 0x0c) return content.toString('utf8');
  // Numeric, Printable, Teletex, IA5 and Visible strings.
  if ([0x12, 0x13, 0x14, 0x16, 0x1a].includes(tag)) return content.toString('latin1');
  if (tag === 0x1e) return Buffer.from(content).swap16().toString('utf16le');
  if (tag !== 0x1c) return undefined;
  let text = '';
  for (let at = 0; at < content.length; at += 4) text += String.fromCodePoint(content.readUInt32BE(at));
  return text;
}

export function readName(name: Element): DistinguishedName {
  let key = '';
  let commonName: string | undefined;
  const emails: string[] = [];
  const spelt: string[] = [];
  let usual = true;
  for (const part of name) {
    const attributes = [...part].map((attribute) => {
      const fields = attribute.open();
      const type = fields.take().oid();
      const value = fields.take();
      const text = textOf(value);
      if (type in LABELS && UNESCAPED.test(text ?? '')) spelt.push(`${LABELS[type]}=${text}`);
      else usual = false;
      if (text === undefined) return `${type}#${value.bytes.toString('hex')}`;
      if (type === COMMON_NAME) commonName = text;
      if (type === EMAIL_ADDRESS) emails.push(text);
      // §7.1: the string type, case and runs of spaces do not count.
      return `${type}=${text.normalize('NFKC').toLowerCase().trim().replace(/\s+/g, ' ')}`;
    });
    usual &&= attributes.length === 1;
    key += JSON.stringify(attributes.sort());
  }
  return { der: name.bytes, key, commonName, emails, line: usual ? spelt.join(', ') : undefined };
}

export function readGeneralName(name: Element): GeneralName {
  if ((name.tag & 0xc0) !== 0x80) throw new Error('a name is malformed');
  const number = name.tag & 0x1f;
  if (number === 4) return { form: 'directory', value: readName(name.inner()).key };
  const form = ({ 1: 'email', 2: 'dns', 6: 'uri', 7: 'ip' } as const)[number] ?? number;
  return { form, value: name.content.toString(form === 'ip' ? 'hex' : 'latin1') };
}

/** An `ip` name, spelled as `canonicalHost` spells it. */
export function addressOf(hex: string): string {
  if (hex.length === 8) return Buffer.from(hex, 'hex').join('.');
  return hex.length === 32 ? canonicalHost(hex.replace(/.{4}(?!$)/g, '$&:')) : `#${hex}`;
}
