import { createReadStream, statSync } from 'node:fs';
import { addAbortSignal, Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { HawserError } from '@hawser/core';
import { checkOptionNames, printable, systemReason } from '@hawser/core/kit';
import { type InventoryEntry, UnreadableList } from './entry.js';
import {
  INVENTORY_FORMATS,
  type InventoryFormat,
  type OpenList,
  openList,
  type ReadOptions,
} from './formats/detect.js';
import type { ColumnOptions } from './formats/headings.js';
import { textOf } from './lines.js';

/** A path, a `file:` URL object, the list's bytes, or a Node or web stream of it. */
export type InventorySource = string | URL | Uint8Array | AsyncIterable<Uint8Array | string>;

/** The options of `readInventory`. */
export interface InventoryOptions extends ColumnOptions {
  /** What messages call the list. By default its path, or `the list`. */
  name?: string;
  /** The kind of list. By default its first lines tell. */
  format?: InventoryFormat;
  /** The name of the zone, for a zone file that does not give it. */
  origin?: string;
}

/** What `readInventory` returns. */
export interface InventoryReader extends AsyncIterable<InventoryEntry> {
  /**
   * The names of the `columns` that its entries have, for a report that begins with a header. It reads the start
   * of the list, which the entries then still include, and rejects as the loop would throw.
   */
  columns(): Promise<string[]>;
}

function streamOf(source: Exclude<InventorySource, URL>): Readable {
  if (typeof source === 'string') return createReadStream(source);
  if (source instanceof Readable) return source;
  // Unlike `from`, this cancels a web stream that is waiting for data.
  if (source instanceof ReadableStream) return Readable.fromWeb(source);
  return Readable.from(source instanceof Uint8Array ? [source] : source);
}

/** A list that is read as it is needed. */
export class Inventory implements InventoryReader {
  readonly #source: Exclude<InventorySource, URL>;
  readonly #name: string;
  readonly #options: ReadOptions;
  /** What `columns` has begun to read, of a source that can be read only once. */
  #begun: { stream: Readable; list: Promise<OpenList> } | undefined;

  constructor(source: Exclude<InventorySource, URL>, name: string, options: ReadOptions) {
    this.#source = source;
    this.#name = printable(name);
    this.#options = options;
    // A stream keeps an error that comes before its turn. With no listener, that would end the process.
    if (source instanceof Readable) source.on('error', () => {});
  }

  [Symbol.asyncIterator](): AsyncIterator<InventoryEntry> {
    return this.read(new AbortController().signal);
  }

  async columns(): Promise<string[]> {
    const { stream, list } = this.#begun ?? this.#open();
    this.#begun = { stream, list };
    let mayClose = true;
    try {
      const { columns } = await list;
      mayClose = typeof this.#source === 'string' && statSync(this.#source).isFile();
      return [...columns];
    } catch (cause) {
      throw this.#failure(cause);
    } finally {
      if (mayClose) {
        stream.destroy();
        this.#begun = undefined;
      }
    }
  }

  /** `signal` closes the source, even while it is waiting for data. */
  async *read(signal: AbortSignal): AsyncGenerator<InventoryEntry> {
    const { stream, list } = this.#begun ?? this.#open();
    this.#begun = undefined;
    addAbortSignal(signal, stream);
    try {
      yield* (await list).entries;
    } catch (cause) {
      signal.throwIfAborted();
      throw this.#failure(cause);
    } finally {
      stream.destroy();
    }
  }

  #open(): { stream: Readable; list: Promise<OpenList> } {
    const stream = streamOf(this.#source);
    return { stream, list: openList(textOf(stream), this.#name, this.#options) };
  }

  #failure(cause: unknown): HawserError {
    const name = typeof this.#source === 'string' ? `"${this.#name}"` : this.#name;
    const reason = cause instanceof UnreadableList ? printable(cause.message) : systemReason(cause);
    return new HawserError(`Could not read ${name} for its targets: ${reason}.`, {
      code: 'ERR_BAD_INVENTORY',
      cause,
    });
  }
}

const isText = (value: unknown): boolean => typeof value === 'string' && value.trim() !== '';

function checkOptions(options: InventoryOptions): void {
  checkOptionNames(options, ['name', 'format', 'origin', 'column', 'portColumn', 'carry'], 'readInventory');
  const { name = '', format = 'lines', origin, column, portColumn, carry = [] } = options;
  if (typeof name !== 'string') throw new TypeError('name must be a string.');
  if (!INVENTORY_FORMATS.includes(format))
    throw new TypeError(`format must be one of ${INVENTORY_FORMATS.join(', ')}.`);
  if (origin !== undefined && !isText(origin)) throw new TypeError("origin must be a zone's name.");
  for (const [option, value] of Object.entries({ column, portColumn })) {
    if (value === undefined || isText(value) || (Number.isInteger(value) && Number(value) >= 1)) continue;
    throw new TypeError(`${option} must be a heading, or a number from 1.`);
  }
  if (!Array.isArray(carry) || !carry.every(isText)) throw new TypeError('carry must be a list of headings.');
}

/**
 * Reads a list as it is needed: one target a line, a spreadsheet's CSV or TSV, nmap's `-oG` or `-oX`, or a zone
 * file, in UTF-8, UTF-16 or Windows-1252. A string is a path. A file is opened when the first entry is asked for,
 * and a list that cannot be read then throws `ERR_BAD_INVENTORY`. Leaving the loop closes the file or stream.
 *
 * @example
 * for await (const { target, status, columns } of audit(readInventory('hosts.csv'))) {
 *   console.log(target, status, columns.owner);
 * }
 */
export function readInventory(source: InventorySource, options: InventoryOptions = {}): InventoryReader {
  checkOptions(options);
  const given = source instanceof URL ? fileURLToPath(source) : source;
  const isPath = typeof given === 'string' && !given.includes('\n');
  if (!isPath && !(given instanceof Uint8Array) && !(Symbol.asyncIterator in Object(given))) {
    throw new TypeError(
      'readInventory takes a path, a file: URL, bytes or a stream. Give text as Buffer.from(text), and an array of targets to audit itself.',
    );
  }
  const { name = isPath ? given : 'the list', ...rest } = options;
  return new Inventory(given, name, { ...rest, namedAsTable: /\.[ct]sv$/i.test(isPath ? given : name) });
}
