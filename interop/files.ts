import { createHash } from 'node:crypto';

/** Incompressible bytes with every value in them, the same in every process. */
const noise = (size: number): Buffer =>
  createHash('shake256', { outputLength: size }).update(`${size}`).digest();

/** What every server serves. The odd sizes keep the end of a body off the end of a buffer. */
export const FILES = {
  'small.bin': noise(1021),
  'medium.bin': noise(200_003),
  'big.bin': noise(8_000_009),
  'lines.txt': Buffer.from(Array.from({ length: 20_000 }, (_, at) => `line ${at}\n`).join('')),
};
