import { createReadStream } from 'node:fs';
import { addAbortSignal, Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { HawserError } from '@hawser/core';
import { checkOptionNames, printable, systemReason } from '@hawser/core/kit';
import { type Line, linesOf, MAX_LINE } from './lines.js';

/** A target, and where it was listed. */
export interface InventoryEntry {
  /** As it was written, with any credentials. */
  target: string;
  /** What messages call the list. */
  list?: string;
  /** Its line, from 1. */
  line?: number;
  /** Why the line cannot be used. Such an entry gives an `unknown` result. */
  fault?: string;
}

/** A path, a `file:` URL object, the list's bytes, or a Node or web stream of it. */
export type InventorySource = string | URL | Uint8Array | AsyncIterable<Uint8Array | string>;

/** The options of `readInventory`. */
export interface InventoryOptions {
  /** What messages call the list. By default its path, or `the list`. */
  name?: string;
}

const PEM_FAULT =
  'This is a PEM block, and not a target. To check a certificate file, give its path as a target.';

/** The targets among the lines, each with its line's number. */
export async function* entriesOf(lines: AsyncIterable<Line>, list?: string): AsyncGenerator<InventoryEntry> {
  let inPem = false;
  for await (const { number: line, text: whole, cut } of lines) {
    const comment = whole.search(/(?<!\S)#/);
    const text = (comment < 0 ? whole : whole.slice(0, comment)).trim();
    // The lines of a private key, given by mistake, must not be printed or sent to a nameserver.
    if (inPem) inPem = !text.startsWith('-----END');
    else if (text.startsWith('-----BEGIN')) {
      inPem = !text.includes('-----END');
      yield { target: '-----BEGIN…', list, line, fault: PEM_FAULT };
    } else if (cut && comment < 0) {
      yield { target: text, list, line, fault: `A line may have ${MAX_LINE} characters.` };
    } else if (text !== '') {
      // A spreadsheet may put quotes round the cells of a column.
      yield { target: text.replace(/^"([^"]+)"$/, '$1'), list, line };
    }
  }
}

function streamOf(source: Exclude<InventorySource, URL>): Readable {
  if (typeof source === 'string') return createReadStream(source);
  if (source instanceof Readable) return source;
  // Unlike `from`, this cancels a web stream that is waiting for data.
  if (source instanceof ReadableStream) return Readable.fromWeb(source);
  return Readable.from(source instanceof Uint8Array ? [source] : source);
}

/** A list that is read as it is needed. */
export class Inventory implements AsyncIterable<InventoryEntry> {
  readonly #source: Exclude<InventorySource, URL>;
  readonly #name: string;

  constructor(source: Exclude<InventorySource, URL>, name: string) {
    this.#source = source;
    this.#name = printable(name);
    // A stream keeps an error that comes before its turn. With no listener, that would end the process.
    if (source instanceof Readable) source.on('error', () => {});
  }

  [Symbol.asyncIterator](): AsyncIterator<InventoryEntry> {
    return this.read(new AbortController().signal);
  }

  /** `signal` closes the source, even while it is waiting for data. */
  async *read(signal: AbortSignal): AsyncGenerator<InventoryEntry> {
    try {
      yield* entriesOf(linesOf(addAbortSignal(signal, streamOf(this.#source))), this.#name);
    } catch (cause) {
      signal.throwIfAborted();
      const name = typeof this.#source === 'string' ? `"${this.#name}"` : this.#name;
      const message = `Could not read ${name} for its targets: ${systemReason(cause)}.`;
      throw new HawserError(message, { code: 'ERR_BAD_INVENTORY', cause });
    }
  }
}

/**
 * Reads a list with one target a line, in UTF-8 or UTF-16, as it is needed. Blank lines and `#` comments are
 * skipped. A string is a path. A file is opened when the first entry is asked for, and a list that cannot be
 * read then throws `ERR_BAD_INVENTORY`. Leaving the loop closes the file or stream.
 *
 * @example
 * for await (const result of audit(readInventory('hosts.txt'))) console.log(result.target, result.status);
 */
export function readInventory(
  source: InventorySource,
  options: InventoryOptions = {},
): AsyncIterable<InventoryEntry> {
  checkOptionNames(options, ['name'], 'readInventory');
  const given = source instanceof URL ? fileURLToPath(source) : source;
  const isPath = typeof given === 'string' && !given.includes('\n');
  if (!isPath && !(given instanceof Uint8Array) && !(Symbol.asyncIterator in Object(given))) {
    throw new TypeError(
      'readInventory takes a path, a file: URL, bytes or a stream. Give text as Buffer.from(text), and an array of targets to audit itself.',
    );
  }
  const { name = isPath ? given : 'the list' } = options;
  if (typeof name !== 'string') throw new TypeError('name must be a string.');
  return new Inventory(given, name);
}
