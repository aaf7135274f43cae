import { checkOptionNames, currentCall, LruCache } from '@hawser/core/kit';
import {
  bypassesProxy,
  type Environment,
  explainProxyFromEnv,
  missedBypass,
  type ProxyAlternatives,
  type ProxyContext,
} from '@hawser/proxy';
import { chainMaker } from '../hops.js';
import { type Chooser, checkPacOptions, chooserAt, PAC_OPTIONS, type PacOptions } from '../pac/pac-proxy.js';
import { locateNamed } from '../pac/source.js';
import { Refreshed } from '../refreshed.js';
import { isExempt, matchingException } from './exceptions.js';
import { readSystemProxy } from './read.js';
import { SYSTEM_NAMES, type SystemSettings, settingsError } from './settings.js';

/** The options of `systemProxy`. Those of `pacProxy` hold for a script that the system names. */
export interface SystemProxyOptions extends PacOptions {
  /** In place of `process.env`. */
  env?: Environment;
  /** How long the system's settings are used before they are read again: 3 s by default. It holds for a script too. */
  maxAge?: number;
}

// A WebSocket begins as HTTP.
const SERVED_AS: Record<string, string> = { 'ws:': 'http', 'wss:': 'https' };
const MAX_ORIGINS = 256;

/** The proxy that settings with no script give a URL, and the exception that decided, if one did. */
function manualChoice(settings: SystemSettings, url: URL): { proxy: string | false; entry?: string } {
  const scheme = SERVED_AS[url.protocol] ?? url.protocol.slice(0, -1);
  const proxy = Object.hasOwn(settings.proxies, scheme) ? settings.proxies[scheme] : settings.proxies.all;
  const entry = matchingException(url, settings.exceptions);
  return { proxy: !isExempt(settings, entry) && (proxy ?? false), entry };
}

/**
 * A `proxy` function that follows the environment, and where that names no proxy for the URL's scheme, the settings
 * of Windows, macOS, GNOME or KDE, with their PAC script if they have one. It notices when they change. Settings that
 * cannot be read fail the call with `ERR_PROXY_SETTINGS`. A bad option throws a `TypeError`.
 *
 * @example
 * const opener = buildOpener({ proxy: systemProxy() });
 */
export function systemProxy(
  options: SystemProxyOptions = {},
): (url: URL, context: ProxyContext) => ProxyAlternatives | Promise<ProxyAlternatives> {
  checkOptionNames(options, [...PAC_OPTIONS, 'env'], 'systemProxy');
  checkPacOptions(options);
  const { env = process.env, maxAge = 3000 } = options;
  if (typeof env !== 'object' || env === null)
    throw new TypeError('env must be an object, as process.env is.');
  const chainOf = chainMaker(options);
  const direct = [chainOf(false)];
  const choosers = new Refreshed<Chooser>('settings of the system', maxAge);
  let script: { pacUrl: string; chooser: Chooser } | undefined;

  function byScript(pacUrl: string, system: SystemSettings['system']): Chooser {
    try {
      // Windows lets the scheme be left out.
      const isBare = /^[\w-]+(?:\.[\w-]+)*(?::\d+)?\//.test(pacUrl);
      if (script?.pacUrl !== pacUrl)
        script = { pacUrl, chooser: chooserAt(locateNamed(isBare ? `http://${pacUrl}` : pacUrl), options) };
      return script.chooser;
    } catch (error) {
      throw settingsError(system, 'names a PAC script by what is not an http:, https: or file: URL.', error);
    }
  }

  function chooserFor(settings: SystemSettings | undefined): Chooser {
    if (settings === undefined) return () => ({ anyOf: direct, source: 'none' });
    if (settings.pacUrl !== undefined) return byScript(settings.pacUrl, settings.system);
    const name = SYSTEM_NAMES[settings.system];
    const setting = settings.autoDetect ? `${name}, without its automatic discovery (WPAD)` : name;
    const known = new LruCache<string, ProxyAlternatives>(MAX_ORIGINS);
    return (url) =>
      known.obtain(url.protocol + url.host, () => {
        const { proxy, entry } = manualChoice(settings, url);
        const bypass = proxy === false &&
          entry !== undefined && { bypass: { variable: 'exceptions', entry } };
        return { anyOf: [chainOf(proxy)], source: 'system', setting, ...bypass };
      });
  }

  return (url, context) => {
    const { proxy = false, ...origin } = explainProxyFromEnv(url, env) ?? {};
    if ('variable' in origin) {
      const missed = currentCall() && missedBypass(url, { no_proxy: env.no_proxy, NO_PROXY: env.NO_PROXY });
      return { anyOf: [chainOf(proxy)], source: 'environment', ...origin, ...(missed && { missed }) };
    }
    if (bypassesProxy(url, env.no_proxy || env.NO_PROXY))
      return { anyOf: direct, source: 'environment', setting: 'no_proxy' };
    const chooser = choosers.fresh;
    if (chooser !== undefined) return chooser(url, context);
    return choosers
      .load(context ?? {}, async (limits) => chooserFor(await readSystemProxy({ ...limits, env })))
      .then((late) => late(url, context));
  };
}
