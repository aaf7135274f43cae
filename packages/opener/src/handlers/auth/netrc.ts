import type { CallOptions } from '@hawser/core';
import {
  canonicalHost,
  checkOptionNames,
  copyUrl,
  decodeTextFileKeepingBytes,
  limitsOf,
  pathOf,
  printable,
  readWholeFile,
} from '@hawser/core/kit';
import type { Credentials } from '@hawser/wire';
import type { Context, Handler } from '../../call/handler.js';
import { type Auth, checkAuthScheme } from '../../messages/auth.js';
import type { Request } from '../../messages/request.js';
import { type NetrcEntry, netrcError, parseNetrc } from './netrc-syntax.js';

function hostKey(host: string): string {
  try {
    return canonicalHost(host);
  } catch {
    // It can match no URL, and must not spoil the other entries.
    return host;
  }
}

function defaultPath(): string {
  const { join } = process.getBuiltinModule('node:path');
  const home = process.getBuiltinModule('node:os').homedir();
  const [usual, windows] = [join(home, '.netrc'), join(home, '_netrc')];
  const useOther = process.platform === 'win32' && !process.getBuiltinModule('node:fs').existsSync(usual);
  return process.env.NETRC || (useOther ? windows : usual);
}

/** The user names and passwords of a netrc file. */
export class Netrc {
  /** By host, and `default` under `undefined`. */
  readonly #entries = new Map<string | undefined, NetrcEntry[]>();
  readonly #source: string;

  /** `name` is what messages call it. */
  constructor(contents: string | Uint8Array, name = 'the netrc file') {
    if (typeof contents !== 'string' && !(contents instanceof Uint8Array)) {
      throw new TypeError("Netrc takes a file's contents. For a path, use Netrc.load.");
    }
    this.#source = printable(name);
    for (const entry of parseNetrc(decodeTextFileKeepingBytes(Buffer.from(contents)), this.#source)) {
      const key = entry.machine && hostKey(entry.machine);
      if (!this.#entries.get(key)?.push(entry)) this.#entries.set(key, [entry]);
    }
  }

  /** By default the file that $NETRC names, or else ~/.netrc. */
  static async load(file: string | URL = defaultPath(), options?: CallOptions): Promise<Netrc> {
    const limits = limitsOf(options);
    const path = pathOf(file, 'Give the path of the netrc file.');
    return new Netrc(await readWholeFile(path, 'netrc file', limits), path);
  }

  /**
   * The first entry for this host, or else the `default` one. With `username`, only entries for that user, and
   * one with a password before one without. An entry that is not UTF-8 throws `ERR_NETRC`, unless `bytes` is set:
   * it then comes as `Credentials` holds such bytes, fit to be sent but not to be shown.
   */
  find(
    host: string,
    options: { username?: string; useDefault?: boolean; bytes?: boolean } = {},
  ): Credentials | undefined {
    checkOptionNames(options, ['username', 'useDefault', 'bytes'], 'find');
    const { username, useDefault = true, bytes = false } = options;
    const firstFor = (key: string | undefined): NetrcEntry | undefined => {
      const entries = this.#entries.get(key) ?? [];
      const user =
        username ?? entries.find(({ login, password }) => (login ?? password) !== undefined)?.login;
      const own = entries.filter(({ login, password }) =>
        username === undefined
          ? login === user && (login ?? password) !== undefined
          : (login ?? user) === user,
      );
      return own.find(({ password }) => password !== undefined) ?? own[0];
    };
    const entry = firstFor(hostKey(host)) ?? (useDefault ? firstFor(undefined) : undefined);
    if (entry === undefined) return undefined;
    if (entry.runsOnAt !== undefined) {
      throw netrcError(
        this.#source,
        entry.runsOnAt,
        'has an unknown word, and then a second login or password for one host. Start each entry with "machine".',
      );
    }
    const found = { username: entry.login ?? username ?? '', password: entry.password ?? '' };
    if ((bytes ? /\ufffd/ : /[\ufffd\udc80-\udcff]/u).test(`${found.username}${found.password}`)) {
      throw netrcError(
        this.#source,
        entry.line,
        'starts an entry that is not UTF-8. Save the file as UTF-8.',
      );
    }
    return found;
  }
}

const ENCRYPTED = new Set(['https:', 'ftps:']);

/** Gives each request the credentials that a netrc file has for its host, as if its URL had held them. */
export class NetrcHandler implements Handler {
  readonly order: number = 870;
  readonly schemes: readonly string[] = ['http', 'https', 'ftp', 'ftps'];
  readonly #netrc: Netrc;
  readonly #scheme: Auth['scheme'];

  constructor(netrc: Netrc, options: Pick<Auth, 'scheme'> = {}) {
    if (typeof netrc?.find !== 'function') {
      throw new TypeError('NetrcHandler takes a Netrc, such as await Netrc.load().');
    }
    checkOptionNames(options, ['scheme'], 'NetrcHandler');
    checkAuthScheme(options.scheme, 'scheme');
    this.#netrc = netrc;
    this.#scheme = options.scheme;
  }

  request(request: Request, context: Context): undefined {
    const { parsedUrl: url, history } = request;
    const credentials = request.getCredentials();
    if (credentials?.password) return;
    // After a redirect away from TLS, the password would go in the clear.
    const wasEncrypted = history.some((earlier) => ENCRYPTED.has(copyUrl(earlier.url).protocol));
    if (wasEncrypted && !ENCRYPTED.has(url.protocol)) return;
    // The default entry matches any host, so a redirect could otherwise collect its password.
    const useDefault = url.hostname === context.firstRequest.parsedUrl.hostname;
    const found = this.#netrc.find(url.hostname, {
      username: credentials?.username,
      useDefault,
      bytes: true,
    });
    if (found !== undefined) request.setCredentials({ ...found, scheme: this.#scheme });
  }
}
