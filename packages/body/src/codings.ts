import type { ByteSource } from '@hawser/core';
import { type Limits, printable } from '@hawser/core/kit';
import { batches } from './batches.js';
import { Decoding, zlib } from './decoding.js';
import { inflate } from './deflate.js';
import { bodyError } from './errors.js';
import type { Feed } from './feed.js';
import { Input } from './input.js';
import { IteratorSource } from './iterator-source.js';
import { unzstd } from './zstd.js';

// As in curl. Each layer holds a window, and multiplies what a small body can expand to.
const MAX_CODINGS = 5;
// Besides `identity`, servers send charsets and MIME transfer encodings here. None changes the bytes.
const NO_CODING = /^(|identity|none|binary|[78]bit|utf-?8|(us-)?ascii|iso-8859-\d+|windows-125\d)$/;

type Format = (input: Input, decoding: Decoding) => AsyncGenerator<Buffer>;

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

export function decode(feed: Feed, codings: string[], limits: Limits): ByteSource {
  const decoding = new Decoding(limits, feed);
  const output = new IteratorSource(undoAll(new Input(batches(feed)), codings, decoding));
  return {
    complete: false,
    pull: (wake) => output.pull(wake),
    cancel() {
      output.cancel();
      decoding.cancel();
      feed.cancel();
    },
  };
}

async function* undoAll(wire: Input, codings: string[], decoding: Decoding): AsyncGenerator<Buffer> {
  // Replies to HEAD, 204s and 304s name the coding of a body that they do not have.
  if (await wire.atEnd()) return;
  if (codings.length > MAX_CODINGS) {
    throw unsupported(
      decoding,
      `${codings.length} layers of Content-Encoding, and the limit is ${MAX_CODINGS}`,
    );
  }
  const formats = codings.map((coding) => formatOf(coding, decoding));
  const plain = formats.reduceRight((input, format) => new Input(undo(format, input, decoding)), wire);
  for (let chunk = await plain.next(); chunk !== undefined; chunk = await plain.next()) yield chunk;
  decoding.finish();
}

async function* undo(format: Format, input: Input, decoding: Decoding): AsyncGenerator<Buffer> {
  if (await input.atEnd()) return;
  yield* format(input, decoding);
  await decoding.skipPadding(input);
}

function formatOf(coding: string, decoding: Decoding): Format {
  if (coding === 'gzip' || coding === 'x-gzip') return (input) => inflate('gzip', input, decoding);
  if (coding === 'deflate') return (input) => inflate('deflate', input, decoding);
  if (coding === 'br') return (input) => decoding.runUnchecked('br', input);
  if (coding === 'zstd' && hasZstd()) return unzstd;
  const why = coding === 'zstd' ? 'needs Node 22.15 or later' : `is none of ${acceptEncoding()}`;
  throw unsupported(decoding, `the Content-Encoding "${printable(coding.slice(0, 50))}", which ${why}`);
}

function unsupported(decoding: Decoding, what: string): Error {
  return bodyError(
    'ERR_UNSUPPORTED_ENCODING',
    `The body from ${decoding.subject} has ${what}. Turn decoding off to get the bytes as they were sent.`,
  );
}
