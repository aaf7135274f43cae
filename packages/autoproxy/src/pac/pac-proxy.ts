import { isIP } from 'node:net';
import { HawserError } from '@hawser/core';
import {
  checkDuration,
  checkOptionNames,
  type Limits,
  LruCache,
  lazyImport,
  limitsOf,
} from '@hawser/core/kit';
import type { ProxyAlternatives, ProxyContext } from '@hawser/proxy';
import { type ChosenProxyOptions, chainMaker, HOP_OPTIONS } from '../hops.js';
import { Refreshed } from '../refreshed.js';
import { parsePacResult } from './result.js';
import type { PacScript } from './script.js';
import { canBeReread, type Location, locate, type PacSource, readScript } from './source.js';

/** The options of `pacProxy`. Times are milliseconds. */
export interface PacOptions extends ChosenProxyOptions {
  /** What a script that cannot be fetched or run leads to: an `error`, by default, or a `direct` connection. */
  onFailure?: 'error' | 'direct';
  /** How long a script is used before it is read again: 5 minutes for a URL, and 2 s for a file. */
  maxAge?: number;
  /** The largest script: 1 MiB by default. */
  maxBytes?: number;
  /** The memory that it may use, in bytes: 64 MiB by default, and at least 16 MiB. */
  maxMemory?: number;
  /** How long it may compute for one URL, look-ups apart: 2 s by default. The call's deadline holds too. */
  scriptTimeout?: number;
  /** What the script is told this machine's address is. */
  myIpAddress?: string;
}

export const PAC_OPTIONS = [
  ...HOP_OPTIONS,
  'onFailure',
  'maxAge',
  'maxBytes',
  'maxMemory',
  'scriptTimeout',
  'myIpAddress',
];

/** A `proxy` function that says where its choice came from. */
export type Chooser = (url: URL, context: ProxyContext) => ProxyAlternatives | Promise<ProxyAlternatives>;

const MIB = 2 ** 20;
/** How long a fetch may take when there is a fallback: the last script, or a direct connection. */
const FALLBACK_TIMEOUT = 5000;
/** How long that fallback is used before the script is fetched again. */
const RETRY_AFTER = 30_000;
const MAX_RESULTS = 256;

const loadScript = lazyImport('the PAC interpreter', () => import('./script.js'));

function withDefaults({
  onFailure = 'error',
  maxBytes = MIB,
  maxMemory = 64 * MIB,
  scriptTimeout = 2000,
}: PacOptions) {
  return { onFailure, maxBytes, maxMemory, scriptTimeout };
}

/** Throws a `TypeError` for a bad value. */
export function checkPacOptions(options: PacOptions): void {
  const { onFailure, maxBytes, maxMemory, scriptTimeout } = withDefaults(options);
  if (onFailure !== 'error' && onFailure !== 'direct')
    throw new TypeError("onFailure must be 'error' or 'direct'.");
  if (options.maxAge !== undefined) checkDuration(options.maxAge, 'maxAge');
  checkDuration(scriptTimeout, 'scriptTimeout');
  if (!Number.isSafeInteger(maxBytes) || maxBytes < 1)
    throw new TypeError('maxBytes must be a whole number, 1 or more.');
  if (!Number.isInteger(maxMemory) || maxMemory < 16 * MIB || maxMemory > 2048 * MIB)
    throw new TypeError('maxMemory must be a number of bytes, from 16 MiB to 2 GiB.');
  if (options.myIpAddress !== undefined && !isIP(options.myIpAddress))
    throw new TypeError('myIpAddress must be an IP address.');
}

/** As in browsers, a script sees no credentials and no fragment, and nothing that TLS would hide from a proxy. */
function shownUrl({ protocol, host, pathname, search }: URL): string {
  const isHidden = protocol === 'https:' || protocol === 'wss:' || protocol === 'ftps:';
  return `${protocol}//${host}${isHidden ? '/' : (pathname || '/') + search}`;
}

/** `pacProxy`, with its options checked. */
export function chooserAt(location: Location, options: PacOptions): Chooser {
  const { onFailure, maxBytes, maxMemory, scriptTimeout } = withDefaults(options);
  const { myIpAddress, maxAge = 'url' in location ? 300_000 : 2000 } = options;
  const { name } = location;
  const chainOf = chainMaker(options);
  // A failure is kept in the script's place only where it leads to a direct connection.
  const scripts = new Refreshed<PacScript | HawserError>(`script ${name} (PAC) to arrive`, maxAge);
  const choices = new LruCache<string, ProxyAlternatives>(MAX_RESULTS);
  let readOnce: Awaited<ReturnType<typeof readScript>> | undefined;

  async function read(context: ProxyContext, limits: Limits): Promise<PacScript> {
    const { text, localAddress } = readOnce ?? (await readScript(location, context, limits, maxBytes));
    if (!canBeReread(location)) readOnce = { text, localAddress };
    const { last } = scripts;
    // If the text has not changed, the running script is kept, and so are its variables.
    if (last && !(last instanceof Error) && last.settings.text === text && !last.loadedFromOutside)
      return last;
    const { PacScript } = await loadScript();
    return new PacScript({ name, text, localAddress, maxMemory, scriptTimeout, myIpAddress });
  }

  async function refresh(context: ProxyContext): Promise<PacScript | HawserError> {
    const { deadline, signal } = context;
    const { last } = scripts;
    const canDoWithout = last !== undefined || onFailure === 'direct';
    const timeout = canDoWithout
      ? Math.min(FALLBACK_TIMEOUT, (deadline?.remaining() ?? Number.POSITIVE_INFINITY) / 2)
      : undefined;
    try {
      return await scripts.load(limitsOf({ deadline, signal, timeout }), (limits) => read(context, limits));
    } catch (error) {
      if (!canDoWithout || signal?.aborted || !(error instanceof HawserError)) throw error;
      return scripts.keep(last ?? error, Math.min(RETRY_AFTER, maxAge));
    }
  }

  const choiceOf = (result: string): ProxyAlternatives =>
    choices.peek(result) ??
    choices.set(result, { anyOf: parsePacResult(result, name).map(chainOf), source: 'pac', setting: name });

  function failed(error: unknown, { deadline, signal }: ProxyContext): ProxyAlternatives {
    const isOver = signal?.aborted || deadline?.remaining() === 0;
    if (onFailure !== 'direct' || isOver || !(error instanceof HawserError)) throw error;
    return { anyOf: [chainOf(false)], source: 'pac', setting: `${name}, which failed with ${error.code}` };
  }

  function ask(script: PacScript | HawserError, url: URL, context: ProxyContext): ReturnType<Chooser> {
    if (script instanceof Error) throw script;
    const { hostname } = url;
    const result = script.find(
      shownUrl(url),
      hostname[0] === '[' ? hostname.slice(1, -1) : hostname,
      context,
    );
    return typeof result === 'string' ? choiceOf(result) : result.then(choiceOf);
  }

  return (url, context) => {
    if (typeof context?.resolver?.lookup !== 'function')
      throw new TypeError(
        'Give this function as the proxy option, or pass on both arguments of your own proxy function.',
      );
    const script = scripts.fresh;
    try {
      const choice = script
        ? ask(script, url, context)
        : refresh(context).then((late) => ask(late, url, context));
      return choice instanceof Promise ? choice.catch((error: unknown) => failed(error, context)) : choice;
    } catch (error) {
      return failed(error, context);
    }
  };
}

/**
 * A `proxy` function that asks a proxy auto-config script. The script is read on first use, and runs in a sandbox.
 * If it cannot be fetched or run, or its answer makes no sense, the call fails with `ERR_PAC_FETCH`,
 * `ERR_PAC_SCRIPT`, `ERR_PAC_RESULT` or a `TimeoutError`. A bad source or option throws a `TypeError`.
 *
 * @example
 * const opener = buildOpener({ proxy: pacProxy('http://config.corp.test/proxy.pac') });
 */
export function pacProxy(
  source: PacSource,
  options: PacOptions = {},
): (url: URL, context: ProxyContext) => ProxyAlternatives | Promise<ProxyAlternatives> {
  checkOptionNames(options, PAC_OPTIONS, 'pacProxy');
  checkPacOptions(options);
  return chooserAt(locate(source), options);
}
