import type { ByteSource } from '@hawser/core';
import { type Limits, printable } from '@hawser/core/kit';
import { bodyError } from '../errors.js';
import type { RawSource } from '../raw-source.js';
import { IteratorSource } from '../sources/iterator-source.js';
import { decodeAtOnce } from './at-once.js';
import { batches } from './batches.js';
import { Decompressor, zlib } from './decompressor.js';
import { inflate } from './deflate.js';
import { Input } from './input.js';
import { unzstd } from './zstd.js';

// As in curl. Each layer holds a window, and multiplies what a small body can expand to.
const MAX_CODINGS = 5;
// Besides `identity`, servers send charsets and MIME transfer encodings here. None changes the bytes.
const NO_CODING = /^(|identity|none|binary|[78]bit|utf-?8|(us-)?ascii|iso-8859-\d+|windows-125\d)$/;

type Format = (input: Input, decompressor: Decompressor) => AsyncGenerator<Buffer>;

function hasZstd(): boolean {
  return 'createZstdDecompress' in zlib();
}

/** The Accept-Encoding value for all that this version of Node can decode. */
export function acceptEncoding(): string {
  return hasZstd() ? 'gzip, deflate, br, zstd' : 'gzip, deflate, br';
}

/** The codings in the order in which they were applied (RFC 9110 §8.4), or `undefined` for none. */
export function parseCodings(header: string | undefined): string[] | undefined {
  if (!header) return undefined;
  const codings = header
    .toLowerCase()
    .split(',')
    .map((coding) => coding.trim())
    .filter((coding) => !NO_CODING.test(coding));
  return codings.length === 0 ? undefined : codings;
}

/** The names in a Content-Encoding value that this version of Node cannot decode. */
export function unknownCodings(contentEncoding: string): string[] {
  const isKnown = (coding: string) =>
    /^(?:(?:x-)?gzip|deflate|br)$/.test(coding) || (coding === 'zstd' && hasZstd());
  return parseCodings(contentEncoding)?.filter((coding) => !isKnown(coding)) ?? [];
}

export function decode(raw: RawSource, codings: string[], limits: Limits): ByteSource {
  const decompressor = new Decompressor(limits, raw);
  const output = new IteratorSource(undoAll(raw, codings, decompressor));
  return {
    complete: false,
    pull: (wake) => output.pull(wake),
    cancel() {
      output.cancel();
      decompressor.cancel();
      raw.cancel();
    },
  };
}

async function* undoAll(
  raw: RawSource,
  codings: string[],
  decompressor: Decompressor,
): AsyncGenerator<Buffer> {
  const wire = new Input(batches(raw));
  const first = await wire.next();
  // Replies to HEAD, 204s and 304s name the coding of a body that they do not have.
  if (first === undefined) return;
  const whole = raw.ended ? decodeAtOnce(codings, first) : undefined;
  if (whole !== undefined) {
    yield whole;
    return;
  }
  wire.unread(first);
  if (codings.length > MAX_CODINGS) {
    throw unsupported(
      decompressor,
      `${codings.length} layers of Content-Encoding, and the limit is ${MAX_CODINGS}`,
    );
  }
  const formats = codings.map((coding) => formatOf(coding, decompressor));
  const plain = formats.reduceRight((input, format) => new Input(undo(format, input, decompressor)), wire);
  for (let chunk = await plain.next(); chunk !== undefined; chunk = await plain.next()) yield chunk;
  decompressor.finish();
}

async function* undo(format: Format, input: Input, decompressor: Decompressor): AsyncGenerator<Buffer> {
  if (await input.atEnd()) return;
  yield* format(input, decompressor);
  await decompressor.skipPadding(input);
}

function formatOf(coding: string, decompressor: Decompressor): Format {
  if (coding === 'gzip' || coding === 'x-gzip') return (input) => inflate('gzip', input, decompressor);
  if (coding === 'deflate') return (input) => inflate('deflate', input, decompressor);
  if (coding === 'br') return (input) => decompressor.runUnchecked('br', input);
  if (coding === 'zstd' && hasZstd()) return unzstd;
  const why = coding === 'zstd' ? 'needs Node 22.15 or later' : `is none of ${acceptEncoding()}`;
  throw unsupported(decompressor, `the Content-Encoding "${printable(coding.slice(0, 50))}", which ${why}`);
}

function unsupported(decompressor: Decompressor, what: string): Error {
  return bodyError(
    'ERR_UNSUPPORTED_ENCODING',
    `The body from ${decompressor.subject} has ${what}. Turn decoding off to get the bytes as they were sent.`,
  );
}
