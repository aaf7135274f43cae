import { type Decompressor, zlib } from './decompressor.js';
import type { Input } from './input.js';

// The wrappers are read here, and only bare deflate goes to node:zlib. Its own gunzip either refuses a
// missing trailer or, with a lenient flush, also accepts data that is cut off in the middle.

type Label = 'gzip' | 'deflate';

// RFC 1952 §2.3.1
const FLAG = { headerCrc: 0x02, extra: 0x04, name: 0x08, comment: 0x10, reserved: 0xe0 };

/** Servers mix up the two labels, so the first bytes choose the wrapper. */
export async function* inflate(
  label: Label,
  input: Input,
  decompressor: Decompressor,
): AsyncGenerator<Buffer> {
  const start = await input.peek(2);
  if (isGzip(start)) {
    do yield* gzipMember(input, decompressor);
    while (isGzip(await input.peek(2)));
  } else if (isZlib(start)) yield* zlibStream(label, input, decompressor);
  else if (label === 'deflate') yield* decompressor.runUnchecked(label, input);
  else throw decompressor.corrupt(label, 'it has no gzip header');
}

/** Half of the magic number counts: that is a member which was cut off, and not padding. */
function isGzip([first, second = 0x8b]: Buffer): boolean {
  return first === 0x1f && second === 0x8b;
}

// RFC 1950 §2.2: method 8, a window of at most 32 KiB, no preset dictionary, and a multiple of 31.
function isZlib(start: Buffer): boolean {
  if (start.length < 2) return false;
  const header = start.readUInt16BE();
  return (header & 0x8f20) === 0x0800 && header % 31 === 0;
}

async function* gzipMember(input: Input, decompressor: Decompressor): AsyncGenerator<Buffer> {
  await skipGzipHeader(input, decompressor);
  const { crc32 } = zlib();
  let crc = 0;
  let size = 0;
  for await (const chunk of decompressor.run('gzip', input)) {
    crc = crc32(chunk, crc);
    size = (size + chunk.length) >>> 0;
    yield chunk;
  }
  const trailer = Buffer.alloc(8);
  trailer.writeUInt32LE(crc, 0);
  trailer.writeUInt32LE(size, 4);
  await checkTrailer('gzip', trailer, input, decompressor);
}

async function skipGzipHeader(input: Input, decompressor: Decompressor): Promise<void> {
  const header = await decompressor.field('gzip', input, 10);
  const flags = header.readUInt8(3);
  if (header[2] !== 8 || flags & FLAG.reserved) throw decompressor.corrupt('gzip', 'its header is damaged');
  if (flags & FLAG.extra) await input.skip((await decompressor.field('gzip', input, 2)).readUInt16LE());
  if (flags & FLAG.name) await skipString(input, decompressor);
  if (flags & FLAG.comment) await skipString(input, decompressor);
  if (flags & FLAG.headerCrc) await input.skip(2);
}

async function skipString(input: Input, decompressor: Decompressor): Promise<void> {
  for (let chunk = await input.next(); chunk !== undefined; chunk = await input.next()) {
    const end = chunk.indexOf(0);
    if (end >= 0) return input.unread(chunk.subarray(end + 1));
    decompressor.step(chunk.length);
  }
}

async function* zlibStream(label: Label, input: Input, decompressor: Decompressor): AsyncGenerator<Buffer> {
  await input.skip(2);
  let sum = 1;
  for await (const chunk of decompressor.run(label, input)) {
    sum = adler32(chunk, sum);
    yield chunk;
  }
  const trailer = Buffer.alloc(4);
  trailer.writeUInt32BE(sum);
  await checkTrailer(label, trailer, input, decompressor);
}

/** Deflate marks its own end, so the data is whole without a trailer. What there is of one must be right. */
async function checkTrailer(
  label: Label,
  expected: Buffer,
  input: Input,
  decompressor: Decompressor,
): Promise<void> {
  const found = await input.take(expected.length);
  if (!found.equals(expected.subarray(0, found.length)))
    throw decompressor.corrupt(label, 'its checksum is wrong');
}

// RFC 1950 §8.2. The sums stay within 31 bits for this many bytes.
const ADLER_RUN = 2048;

function adler32(bytes: Buffer, previous: number): number {
  let low = previous & 0xffff;
  let high = previous >>> 16;
  for (let index = 0; index < bytes.length; ) {
    for (const end = Math.min(index + ADLER_RUN, bytes.length); index < end; index++) {
      low += bytes[index] as number;
      high += low;
    }
    low %= 65521;
    high %= 65521;
  }
  return ((high << 16) | low) >>> 0;
}
