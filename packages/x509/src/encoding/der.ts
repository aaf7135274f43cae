const BOOLEAN = 0x01;
export const INTEGER = 0x02;
export const BIT_STRING = 0x03;
export const OCTET_STRING = 0x04;
export const SEQUENCE = 0x30;
const OBJECT_IDENTIFIER = 0x06;
const UTC_TIME = 0x17;
const GENERALIZED_TIME = 0x18;
const CONSTRUCTED = 0x20;
const MAX_INDEFINITE_DEPTH = 16;

/** The tag of `[number]` around other elements. */
export const wrapped = (number: number): number => 0xa0 | number;
/** The tag of `[number]` in place of a simple value's own. */
export const tagged = (number: number): number => 0x80 | number;

/** Writes one element, with its length in the shortest form (X.690 §10.1). */
export function encode(tag: number, ...parts: Uint8Array[]): Buffer {
  const content = Buffer.concat(parts);
  const digits: number[] = [];
  for (let rest = content.length; rest > 0; rest >>>= 8) digits.unshift(rest & 0xff);
  const size = content.length < 0x80 ? [content.length] : [0x80 + digits.length, ...digits];
  return Buffer.concat([Buffer.of(tag, ...size), content]);
}

/** One ASN.1 element (X.690 §8.1), as a view of its bytes. What is inside is read only when asked for. */
export class Element {
  readonly tag: number;
  /** Where in its source the next element starts. */
  readonly next: number;
  // Views of the bytes are made on demand: most elements need none, and making one costs more than reading it.
  readonly #source: Buffer;
  readonly #from: number;
  readonly #start: number;
  readonly #end: number;
  #bytes: Buffer | undefined;
  #content: Buffer | undefined;

  /** Reads the element that starts at `from` and ends by `limit`, and throws if it is malformed. */
  constructor(source: Buffer, from = 0, limit = source.length, depth = 0) {
    const tag = source[from];
    const size = source[from + 1];
    if (tag === undefined || size === undefined || from + 2 > limit) throw new Error('it is cut short');
    if ((tag & 0x1f) === 0x1f || size > 0x84) throw new Error('it is not DER');
    let start = from + 2;
    let end = start + size;
    let trailer = 0;
    if (size === 0x80) {
      // §8.1.3.6: the indefinite form is not DER, but Java and Windows write PKCS#7 with it.
      if (!(tag & CONSTRUCTED) || depth === MAX_INDEFINITE_DEPTH) throw new Error('it is not DER');
      for (end = start; source[end] !== 0; ) end = new Element(source, end, limit, depth + 1).next;
      trailer = 2;
    } else if (size > 0x80) {
      start += size - 0x80;
      end = start > limit ? start : start + source.readUIntBE(from + 2, size - 0x80);
    }
    if (end + trailer > limit) throw new Error('it is cut short');
    this.tag = tag;
    this.next = end + trailer;
    this.#source = source;
    this.#from = from;
    this.#start = start;
    this.#end = end;
  }

  /** With its tag and length. */
  get bytes(): Buffer {
    this.#bytes ??= this.#source.subarray(this.#from, this.next);
    return this.#bytes;
  }

  get content(): Buffer {
    this.#content ??= this.#source.subarray(this.#start, this.#end);
    return this.#content;
  }

  *[Symbol.iterator](): Generator<Element> {
    for (let child = this.after(undefined); child !== undefined; child = this.after(child)) yield child;
  }

  /** The element inside this one that follows `child`, or the first. */
  after(child: Element | undefined): Element | undefined {
    if (!(this.tag & CONSTRUCTED)) throw new Error('a list is missing');
    const at = child?.next ?? this.#start;
    return at < this.#end ? new Element(this.#source, at, this.#end) : undefined;
  }

  /** A cursor over the elements inside. */
  open(): Cursor {
    return new Cursor(this);
  }

  /** The element that an explicit tag or a string of bytes holds. It must have `tag`, if that is given. */
  inner(tag?: number): Element {
    const element = new Element(this.#source, this.#start + (this.tag === BIT_STRING ? 1 : 0), this.#end);
    if (tag !== undefined && element.tag !== tag) throw new Error('a field is of the wrong type');
    return element;
  }

  /** A count, such as a path length. */
  count(): number {
    if ((this.content[0] ?? 0x80) & 0x80) throw new Error('a count is negative');
    return this.content.reduce((sum, byte) => sum * 256 + byte, 0);
  }

  /** How many bits a positive integer has. */
  bitLength(): number {
    const first = this.content.findIndex((byte) => byte !== 0);
    return first < 0
      ? 0
      : (this.content.length - first) * 8 - (Math.clz32(this.content[first] as number) - 24);
  }

  /** An integer of any size, in a form that only an equal integer has. */
  integerKey(): string {
    return this.content.toString('hex').replace(/^(?:00(?=[0-7]|00))+/, '');
  }

  /** A BIT STRING's bytes, without the count of unused bits. */
  bits(): Buffer {
    return this.content.subarray(1);
  }

  oid(): string {
    if (this.tag !== OBJECT_IDENTIFIER) throw new Error('an identifier is missing');
    let text = '';
    let arc = 0;
    for (let at = this.#start; at < this.#end; at++) {
      const byte = this.#source[at] as number;
      arc = arc * 128 + (byte & 0x7f);
      if (byte & 0x80) continue;
      // §8.19.4: the first number holds two arcs.
      const first = Math.min(Math.floor(arc / 40), 2);
      text += text === '' ? `${first}.${arc - 40 * first}` : `.${arc}`;
      arc = 0;
    }
    return text;
  }

  get isTime(): boolean {
    return this.tag === UTC_TIME || this.tag === GENERALIZED_TIME;
  }

  /** Milliseconds since 1970. */
  time(): number {
    let text = this.content.toString('latin1');
    // RFC 5280 §4.1.2.5.1: two-digit years run from 1950 to 2049.
    if (this.tag === UTC_TIME) text = (text < '50' ? '20' : '19') + text;
    const parts = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?(?:\.\d+)?(Z|[+-]\d{4})$/.exec(text) ?? [];
    const [, year, month, day, hour, minute, second = '00', zone] = parts;
    const time = Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}${zone}`);
    // Date.parse carries 30 February over into March.
    const exists = Number(day) <= 28 || new Date(`${year}-${month}-${day}`).getUTCDate() === Number(day);
    if (!this.isTime || !exists || Number.isNaN(time)) throw new Error('a date is malformed');
    return time;
  }
}

/** Takes the fields of a SEQUENCE in order. */
export class Cursor {
  readonly #parent: Element;
  #next: Element | undefined;

  constructor(parent: Element) {
    this.#parent = parent;
    this.#next = parent.after(undefined);
  }

  /** The next field, which must be there, and have this tag if one is given. */
  take(tag?: number): Element {
    const next = this.#next && this.optional(tag ?? this.#next.tag);
    if (next === undefined) throw new Error('a field is missing');
    return next;
  }

  optional(wanted: number | ((element: Element) => boolean)): Element | undefined {
    const next = this.#next;
    if (next === undefined || !(typeof wanted === 'number' ? next.tag === wanted : wanted(next))) return;
    this.#next = this.#parent.after(next);
    return next;
  }

  /** An optional BOOLEAN, which may have a tag of its own. False if it is absent. */
  flag(tag = BOOLEAN): boolean {
    return this.optional(tag)?.content.some((byte) => byte !== 0) ?? false;
  }

  /** Throws if a field is left: it might be the extensions, and so hide a restriction. */
  end(): void {
    if (this.#next !== undefined) throw new Error('a field is out of place');
  }
}
