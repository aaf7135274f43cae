import { type CallOptions, HawserError } from '@hawser/core';
import {
  checkFlag,
  checkOptionNames,
  limitsOf,
  nodeFs,
  pathOf,
  printable,
  readWholeFile,
  regularFileAt,
  replaceFile,
  toHawserError,
} from '@hawser/core/kit';
import type { Cookie } from './cookie.js';
import { CookieJar, type CookieJarOptions } from './jar.js';
import { formatFile, type Line, parseFile } from './netscape.js';

/** A line of a cookie file that could not be read. */
export interface BadCookieLine {
  /** From 1. */
  line: number;
  /** It never quotes the line. */
  message: string;
}

/** Options of `save` and `serialize`. */
export interface CookieSaveOptions {
  /** Whether session cookies are included. They are by default, as in curl. */
  ignoreDiscard?: boolean;
}

/** Options of `load`, `revert` and `parse`. */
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

const NO_PATH = 'Give the path of the cookie file, to the method or to new MozillaCookieJar.';

/** A file and options, or the options alone. With no file, the jar's own is used. */
export type CookieFileArguments<Options> =
  [filename?: string | URL | null, options?: Options] | [options: Options];

const absolute = (path: string): string => process.getBuiltinModule('node:path').resolve(path);

async function writeFile(path: string, contents: Uint8Array): Promise<void> {
  try {
    const target = await regularFileAt(path);
    // A device or a pipe, such as /dev/stdout, is written to and must not be replaced.
    if (target === undefined) await nodeFs().promises.writeFile(path, contents);
    else await replaceFile(target, contents, { secret: true, extension: 'tmp' });
  } catch (error) {
    throw toHawserError(error, undefined, `Could not write the ${WHAT} ${printable(path)}`);
  }
}

function filterOf({ ignoreDiscard = true }: CookieSaveOptions): (cookie: Cookie) => boolean {
  checkFlag(ignoreDiscard, 'ignoreDiscard');
  return ({ expires }) => ignoreDiscard || expires !== undefined;
}

/**
 * A jar that loads and saves the Netscape cookie files of curl, wget and Python.
 *
 * @example
 * const jar = new MozillaCookieJar('cookies.txt');
 * await jar.load();
 * await got('https://shop.example/cart', { cookieJar: jar });
 * await jar.save();
 */
export class MozillaCookieJar extends CookieJar {
  /** The file for `load` and `save` when they are given none. */
  filename: string | undefined;
  /** By file, the lines that could not be read. Saving to that file writes them back. */
  readonly #unread = new Map<string, string[]>();
  #saving: Promise<unknown> = Promise.resolve();

  constructor(filename?: string | URL | null, options?: CookieJarOptions) {
    super(options);
    this.filename = filename === undefined || filename === null ? undefined : pathOf(filename, NO_PATH);
  }

  /** Adds a file's cookies to those in the jar. Rejects with a `LoadError`, or a code such as ENOENT. */
  load(...given: CookieFileArguments<CookieLoadOptions & CallOptions>): Promise<void> {
    return this.#load(given, false);
  }

  /** Replaces the jar's cookies with a file's. If the file cannot be opened, the jar stays as it was. */
  revert(...given: CookieFileArguments<CookieLoadOptions & CallOptions>): Promise<void> {
    return this.#load(given, true);
  }

  /** Replaces the file in one step, with mode 600. */
  async save(...given: CookieFileArguments<CookieSaveOptions>): Promise<void> {
    const [path, options = {}] = this.#locate(given);
    const contents = this.#format(options, this.#unread.get(absolute(path)));
    // In turn, so that the last to be asked for is the one that stays.
    const saving = this.#saving.then(() => writeFile(path, contents));
    this.#saving = saving.catch(() => {});
    return saving;
  }

  /** Like `load`, for a file's contents. */
  async parse(contents: string | Uint8Array, options: CookieLoadOptions = {}): Promise<void> {
    if (typeof contents !== 'string' && !(contents instanceof Uint8Array)) {
      throw new TypeError("parse takes a cookie file's contents, as text or bytes.");
    }
    checkOptionNames(options, LOAD_OPTIONS, 'parse');
    this.#take(await parseFile(Buffer.from(contents)), undefined, options, false);
  }

  /** The contents of a file with the jar's cookies. */
  serialize(options: CookieSaveOptions = {}): Buffer {
    return this.#format(options);
  }

  #format(options: CookieSaveOptions, unread: readonly string[] = []): Buffer {
    checkOptionNames(options, ['ignoreDiscard'], 'save');
    return formatFile([...this].filter(filterOf(options)), unread);
  }

  #locate<Options>([first, second]: CookieFileArguments<Options>): [
    path: string,
    options: Options | undefined,
  ] {
    const isOptions = second === undefined && first?.constructor === Object;
    return isOptions
      ? [pathOf(this.filename, NO_PATH), first as Options]
      : [pathOf(first ?? this.filename, NO_PATH), second];
  }

  async #load(given: CookieFileArguments<CookieLoadOptions & CallOptions>, replace: boolean): Promise<void> {
    const [path, options = {}] = this.#locate(given);
    checkOptionNames(options, [...LOAD_OPTIONS, 'timeout', 'deadline', 'signal'], 'load');
    const contents = await readWholeFile(path, WHAT, limitsOf(options));
    this.#take(await parseFile(contents), path, options, replace);
  }

  #take(lines: Line[], path: string | undefined, options: CookieLoadOptions, replace: boolean): void {
    const wanted = filterOf(options);
    const { onBadLine } = options;
    if (onBadLine !== undefined && typeof onBadLine !== 'function')
      throw new TypeError('onBadLine must be a function.');
    if (replace) this.clear();
    const source = path === undefined ? `the ${WHAT}` : printable(path);
    const bad: BadCookieLine[] = [];
    const unread: string[] = [];
    for (const { number, text, read } of lines) {
      if (typeof read === 'string') {
        bad.push({ line: number, message: `Line ${number} of ${source} has ${read}.` });
        unread.push(text);
      } else if (wanted(read)) {
        this.add(read);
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
