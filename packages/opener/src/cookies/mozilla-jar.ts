import { type CallOptions, checkOptionNames, HawserError, limitsOf, printable } from '@hawser/core';
import { pathOf, readSecretFile, writeSecretFile } from '../auth/secret-file.js';
import type { Cookie } from './cookie.js';
import { CookieJar, type CookieJarOptions } from './jar.js';
import { formatFile, linesOf, parseLine } from './netscape.js';

export interface BadCookieLine {
  /** From 1. */
  line: number;
  /** It never quotes the line. */
  message: string;
}

export interface CookieSaveOptions {
  /** Whether session cookies are included. They are by default, as in curl. */
  ignoreDiscard?: boolean;
}

export interface CookieLoadOptions extends CookieSaveOptions {
  /** Is told of each line that cannot be read, in place of a `LoadError`. */
  onBadLine?: (bad: BadCookieLine) => void;
}

/** Some lines of a cookie file could not be read. The others have been loaded. */
export class LoadError extends HawserError {
  readonly lines: readonly BadCookieLine[];

  constructor(message: string, lines: readonly BadCookieLine[]) {
    super(message, { code: 'ERR_COOKIE_FILE' });
    this.lines = lines;
  }

  static {
    HawserError.brand(LoadError, 'LoadError');
  }
}

const WHAT = 'cookie file';
const LOAD_OPTIONS = ['ignoreDiscard', 'onBadLine'];

const absolute = (path: string): string => process.getBuiltinModule('node:path').resolve(path);

function filterOf({ ignoreDiscard = true }: CookieSaveOptions): (cookie: Cookie) => boolean {
  if (typeof ignoreDiscard !== 'boolean') throw new TypeError('ignoreDiscard must be true or false.');
  return ({ expires }) => ignoreDiscard || expires !== undefined;
}

/** A jar that loads and saves the Netscape cookie files of curl, wget and Python. */
export class MozillaCookieJar extends CookieJar {
  /** The file for `load` and `save` when they are given none. */
  filename: string | undefined;
  /** By file, the lines that could not be read. Saving to that file writes them back. */
  readonly #unread = new Map<string, string[]>();
  #saving: Promise<unknown> = Promise.resolve();

  constructor(filename?: string | URL | null, options?: CookieJarOptions) {
    super(options);
    this.filename = filename === undefined || filename === null ? undefined : pathOf(filename, WHAT);
  }

  /** Adds a file's cookies to those in the jar. */
  load(filename?: string | URL, options: CookieLoadOptions & CallOptions = {}): Promise<void> {
    return this.#load(filename, options, false);
  }

  /** Replaces the jar's cookies with a file's. If the file cannot be opened, the jar stays as it was. */
  revert(filename?: string | URL, options: CookieLoadOptions & CallOptions = {}): Promise<void> {
    return this.#load(filename, options, true);
  }

  /** Replaces the file in one step, with mode 600. */
  async save(filename?: string | URL, options: CookieSaveOptions = {}): Promise<void> {
    const path = pathOf(filename ?? this.filename, WHAT);
    const contents = this.#format(options, this.#unread.get(absolute(path)));
    // In turn, so that the last to be asked for is the one that stays.
    const saving = this.#saving.then(() => writeSecretFile(path, WHAT, contents));
    this.#saving = saving.catch(() => {});
    return saving;
  }

  /** Like `load`, for a file's contents. */
  parse(contents: string | Uint8Array, options: CookieLoadOptions = {}): void {
    if (typeof contents !== 'string' && !(contents instanceof Uint8Array)) {
      throw new TypeError("parse takes a cookie file's contents, as text or bytes.");
    }
    checkOptionNames(options, LOAD_OPTIONS, 'parse');
    this.#take(Buffer.from(contents), undefined, options, false);
  }

  /** The contents of a file with the jar's cookies. */
  serialize(options: CookieSaveOptions = {}): Buffer {
    return this.#format(options);
  }

  #format(options: CookieSaveOptions, unread: readonly string[] = []): Buffer {
    checkOptionNames(options, ['ignoreDiscard'], 'Saving cookies');
    return formatFile([...this].filter(filterOf(options)), unread);
  }

  async #load(
    file: string | URL | undefined,
    options: CookieLoadOptions & CallOptions,
    replace: boolean,
  ): Promise<void> {
    checkOptionNames(options, [...LOAD_OPTIONS, 'timeout', 'deadline', 'signal'], 'Loading cookies');
    const limits = limitsOf(options);
    const path = pathOf(file ?? this.filename, WHAT);
    this.#take(await readSecretFile(path, WHAT, limits), path, options, replace);
  }

  #take(contents: Uint8Array, path: string | undefined, options: CookieLoadOptions, replace: boolean): void {
    const wanted = filterOf(options);
    const { onBadLine } = options;
    if (onBadLine !== undefined && typeof onBadLine !== 'function')
      throw new TypeError('onBadLine must be a function.');
    if (replace) this.clear();
    const source = path === undefined ? `the ${WHAT}` : printable(path);
    const bad: BadCookieLine[] = [];
    const unread: string[] = [];
    for (const [index, text] of linesOf(contents).entries()) {
      const result = parseLine(text);
      if (typeof result === 'string') {
        bad.push({ line: index + 1, message: `Line ${index + 1} of ${source} has ${result}.` });
        unread.push(text);
      } else if (result !== undefined && wanted(result)) {
        this.add(result);
      }
    }
    if (path !== undefined) this.#unread.set(absolute(path), unread);
    if (onBadLine !== undefined) {
      for (const each of bad) onBadLine(each);
    } else if (bad[0] !== undefined) {
      const more = bad.length > 1 ? ` It is the first of ${bad.length} bad lines.` : '';
      throw new LoadError(
        `${bad[0].message}${more} Mend or remove it; the good lines have been loaded.`,
        bad,
      );
    }
  }
}
