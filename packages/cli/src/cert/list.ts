import { accessSync, constants, createReadStream, statSync } from 'node:fs';
import { addAbortSignal, type Readable } from 'node:stream';
import { printable } from '@hawser/core/kit';
import type { StartTlsProtocol } from '@hawser/tls';
import { unreadable } from '../input.js';
import { type Line, linesOf, MAX_LINE } from './lines.js';
import { badTarget, parseTarget, type Target } from './target.js';

/** A target, and where it was listed. */
export interface Entry {
  target: Target;
  list?: string;
  line?: number;
}

const PEM_FAULT =
  'This is a PEM block, and not a target. To check a certificate file, give its path without --file.';

/** The targets among the lines, each with its line's number. */
export async function* entriesOf(
  lines: AsyncIterable<Line>,
  starttls?: StartTlsProtocol,
): AsyncGenerator<Entry> {
  let inPem = false;
  for await (const { number: line, text: whole, cut } of lines) {
    const comment = whole.search(/(?<!\S)#/);
    const text = (comment < 0 ? whole : whole.slice(0, comment)).trim();
    if (text === '') continue;
    // The lines of a private key, given by mistake, must not be printed or sent to a nameserver.
    if (inPem) inPem = !text.startsWith('-----END');
    else if (text.startsWith('-----BEGIN')) {
      inPem = !text.includes('-----END');
      yield { line, target: badTarget('-----BEGIN…', PEM_FAULT) };
    } else if (cut && comment < 0) {
      yield { line, target: badTarget(text, `A line may have ${MAX_LINE} characters.`) };
    } else {
      // A spreadsheet may put quotes round the cells of a column.
      yield { line, target: parseTarget(text.replace(/^"([^"]+)"$/, '$1'), starttls) };
    }
  }
}

/** Fails now for a list that is missing, and not after those before it have been checked. */
export function checkReadable(path: string): void {
  if (path === '-') return;
  try {
    if (statSync(path).isDirectory()) throw new Error('it is a folder');
    accessSync(path, constants.R_OK);
  } catch (error) {
    throw unreadable('--file', path, error);
  }
}

/** Reads a list as it is needed. `-` is standard input. */
export async function* readList(
  path: string,
  starttls?: StartTlsProtocol,
  signal: AbortSignal = new AbortController().signal,
): AsyncGenerator<Entry> {
  const list = path === '-' ? 'standard input' : printable(path);
  const stream: Readable = path === '-' ? process.stdin : createReadStream(path);
  try {
    for await (const entry of entriesOf(linesOf(addAbortSignal(signal, stream)), starttls)) {
      yield { ...entry, list };
    }
  } catch (error) {
    throw signal.aborted ? signal.reason : unreadable('--file', path, error);
  }
}

/** Looks ahead at up to `most` targets. Undefined if a list can be read only once. */
export async function survey(
  paths: string[],
  most = Number.POSITIVE_INFINITY,
): Promise<{ count: number; longest: number } | undefined> {
  if (!paths.every((path) => path !== '-' && statSync(path).isFile())) return undefined;
  const found = { count: 0, longest: 0 };
  for (const path of paths) {
    for await (const { target } of readList(path)) {
      if (target.kind !== 'bad') found.longest = Math.max(found.longest, target.label.length);
      if (++found.count >= most) return found;
    }
  }
  return found;
}
