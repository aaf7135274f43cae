import { bytesOfText } from '@hawser/core/kit';
import { quotePlus } from '@hawser/opener';
import { readInput } from '../../input.js';
import type { FlagUse } from '../flags.js';

async function urlencoded({ flag, value }: FlagUse): Promise<Buffer> {
  // An = anywhere wins over an @, so `to=a@b` is text.
  const at = value.includes('=') ? value.indexOf('=') : value.indexOf('@');
  const rest = value.slice(at + 1);
  const content = value[at] === '@' ? await readInput(flag, rest) : bytesOfText(rest);
  const name = at > 0 ? `${value.slice(0, at)}=` : '';
  return Buffer.from(name + quotePlus(content));
}

async function bytesOf(use: FlagUse): Promise<Buffer> {
  const { flag, value } = use;
  if (flag === '--data-urlencode') return urlencoded(use);
  if (flag === '--data-raw' || !value.startsWith('@')) return bytesOfText(value);
  const contents = await readInput(flag, value.slice(1));
  if (flag === '--data-binary' || flag === '--json') return contents;
  return Buffer.from(contents.filter((byte) => byte !== 0x0d && byte !== 0x0a && byte !== 0));
}

/** -d and its relatives, joined with `&`. Pieces of --json are joined with nothing. */
export async function joinData(uses: readonly FlagUse[]): Promise<Buffer> {
  const pieces: Buffer[] = [];
  for (const use of uses) {
    if (use.flag !== '--json' && pieces.some(({ length }) => length > 0)) pieces.push(Buffer.from('&'));
    pieces.push(await bytesOf(use));
  }
  return Buffer.concat(pieces);
}

/** --url-query: each is encoded as by --data-urlencode, unless it begins with `+`. */
export async function joinQuery(values: readonly string[]): Promise<string> {
  const pieces: string[] = [];
  for (const value of values) {
    pieces.push(
      value.startsWith('+') ? value.slice(1) : String(await urlencoded({ flag: '--url-query', value })),
    );
  }
  return pieces.join('&');
}
