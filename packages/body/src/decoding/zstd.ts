import type { Decompressor } from './decompressor.js';
import { Input } from './input.js';

// Frames are delimited here (RFC 8878 §3.1). Node 22 ends without an error when a frame is cut off, and
// Node 22 and 24 both drop a frame that arrives in the same chunk as the end of the one before.

const MAGIC = Buffer.from([0x28, 0xb5, 0x2f, 0xfd]);
const SKIPPABLE_MAGIC = Buffer.from([0x50, 0x2a, 0x4d, 0x18]);
const RLE_BLOCK = 1;

export async function* unzstd(input: Input, decompressor: Decompressor): AsyncGenerator<Buffer> {
  for (let isFirst = true; ; isFirst = false) {
    const kind = kindOf(await input.peek(4));
    if (kind === 'data') yield* decompressor.run('zstd', new Input(frame(input, decompressor)));
    else if (kind === 'skippable') {
      const size = (await decompressor.field('zstd', input, 8)).readUInt32LE(4);
      decompressor.step(0);
      for await (const piece of exactly(size, input, decompressor)) decompressor.step(piece.length);
    } else if (isFirst) throw decompressor.corrupt('zstd', 'it has no zstd header');
    else return;
  }
}

/** Part of a magic number counts: that is a frame which was cut off, and not padding. */
function kindOf(start: Buffer): 'data' | 'skippable' | undefined {
  if (start.length === 0) return undefined;
  if (start.every((byte, index) => byte === MAGIC[index])) return 'data';
  const isSkippable = start.every((byte, index) => (index ? byte : byte & 0xf0) === SKIPPABLE_MAGIC[index]);
  return isSkippable ? 'skippable' : undefined;
}

/** The bytes of one frame. */
async function* frame(input: Input, decompressor: Decompressor): AsyncGenerator<Buffer> {
  const start = await decompressor.field('zstd', input, 5);
  const descriptor = start.readUInt8(4);
  yield Buffer.concat([start, await decompressor.field('zstd', input, headerSize(descriptor))]);
  for (let isLast = false; !isLast; ) {
    const header = await decompressor.field('zstd', input, 3);
    const fields = header.readUIntLE(0, 3);
    isLast = (fields & 1) === 1;
    yield header;
    yield* exactly(((fields >> 1) & 3) === RLE_BLOCK ? 1 : fields >> 3, input, decompressor);
  }
  if (descriptor & 0x04) yield await decompressor.field('zstd', input, 4);
}

/** §3.1.1.1: the window descriptor, dictionary id and content size that follow the descriptor. */
function headerSize(descriptor: number): number {
  const singleSegment = (descriptor >> 5) & 1;
  const dictionaryId = (1 << (descriptor & 3)) >> 1;
  const contentSize = descriptor >> 6 === 0 ? singleSegment : 1 << (descriptor >> 6);
  return 1 - singleSegment + dictionaryId + contentSize;
}

async function* exactly(size: number, input: Input, decompressor: Decompressor): AsyncGenerator<Buffer> {
  for (let left = size; left > 0; ) {
    const piece = await input.next(left);
    if (piece === undefined) throw decompressor.cutOff('zstd');
    left -= piece.length;
    yield piece;
  }
}
