// Every body is cut from one repeating pattern, so that each client can check each byte at the same cost.
import { createHash } from 'node:crypto';

// A prime, so that a lost or doubled buffer cannot land on the same bytes.
export const PERIOD = 65_521;

const once = createHash('shake256', { outputLength: PERIOD }).update('hawser').digest();
const twice = Buffer.concat([once, once]);

/** @param {number} size */
export const pattern = (size) => Buffer.alloc(size, once);

/** @param {Uint8Array} chunk @param {number} offset its place in the body */
export function checkChunk(chunk, offset) {
  for (let at = 0; at < chunk.length; at += PERIOD) {
    const from = (offset + at) % PERIOD;
    const length = Math.min(PERIOD, chunk.length - at);
    if (twice.compare(chunk, at, at + length, from, from + length) !== 0) throw new Error('Wrong bytes');
  }
}

/** @param {Uint8Array} body @param {number} size */
export function checkBody(body, size) {
  if (body.length !== size) throw new Error(`${body.length} bytes, not ${size}`);
  checkChunk(body, 0);
}

/** A JSON list of records, of exactly this many bytes. It compresses about as well as an API's answer. */
export function json(size) {
  const items = [];
  const text = (padding) => JSON.stringify({ items, padding });
  for (let id = 0; text('').length < size - 200; id++) {
    const token = once.toString('hex', 8 * id, 8 * id + 8);
    items.push({
      id,
      token,
      name: `Item number ${id}`,
      active: id % 3 === 0,
      price: once[id] / 4,
      tags: ['rope'],
    });
  }
  return text(' '.repeat(size - text('').length));
}
