import { describeProxies } from '@hawser/proxy';
import type { NetworkFlags } from '../../network/flags.js';
import { withScheme } from '../../network/proxy-flags.js';
import type { Cure, Diagnosis, Examination } from '../examination.js';

export const DIRECT: NetworkFlags = { noproxy: '*' };

/** Forgets the proxy that the flags chose, so that its credentials never go to another. */
export const NO_PROXY_FLAGS: NetworkFlags = {
  proxy: undefined,
  proxyPac: undefined,
  proxySystem: undefined,
  proxyUser: undefined,
  proxyHeader: undefined,
  proxyAuth: undefined,
};

const VARIABLES = /^(?:(?:https?|all)_proxy|npm_config_(?:https_)?proxy)$/i;
const MAX_TRIED = 3;

function describeProxy(value: string): string | undefined {
  try {
    return describeProxies(withScheme(value, 'http'))[0];
  } catch {
    return undefined;
  }
}

/** Reading the system's settings fetches nothing. */
async function systemCure(exam: Examination): Promise<Cure | undefined> {
  const { flags, probe, deadline } = exam;
  // A variable goes before the system's settings.
  if (flags.proxySystem || probe.route?.variable) return undefined;
  const { readSystemProxy } = await import('@hawser/autoproxy');
  const settings = await readSystemProxy({ deadline }).catch(() => undefined);
  const named = settings?.pacUrl
    ? 'a PAC script'
    : Object.keys(settings?.proxies ?? {}).length > 0 && 'a proxy';
  if (!named) return undefined;
  return {
    text: `Follow the system's settings, as a browser does. They name ${named}.`,
    flag: '--proxy-system',
    option: 'proxy: systemProxy()',
    ...(await exam.reroute({ ...NO_PROXY_FLAGS, proxySystem: true })),
  };
}

/** A proxy that this machine knows of and the request did not use: the first that works, or else the first. */
export async function otherProxies(exam: Examination): Promise<Cure | undefined> {
  const seen = new Set(exam.probe.proxies);
  const wanted = `${exam.url.protocol.slice(0, -1)}_proxy`;
  const bySystem = await systemCure(exam);
  if (bySystem?.tried?.works) return bySystem;
  const cures = bySystem ? [bySystem] : [];
  for (const [name, value = ''] of Object.entries(process.env)) {
    const proxy = VARIABLES.test(name) ? describeProxy(value.trim()) : undefined;
    if (proxy === undefined || seen.has(proxy) || cures.length === MAX_TRIED) continue;
    seen.add(proxy);
    const cure = {
      text: `Use the proxy that ${name} names, which did not count for this URL.`,
      flag: `-x ${proxy}`,
      option: `proxy: '${proxy}'`,
      variable: `${wanted}=${proxy}`,
      ...(await exam.reroute({ ...NO_PROXY_FLAGS, proxy: [value.trim()] })),
    };
    if (cure.tried?.works) return cure;
    cures.push(cure);
  }
  return cures[0];
}

/** For a direct request that failed: blames the lack of a proxy, if this machine knows of one. */
export async function needsProxy(exam: Examination, fact: string): Promise<Diagnosis | undefined> {
  const { route, isProxied } = exam.probe;
  if (isProxied) return undefined;
  if (route?.bypass) {
    const { variable, entry } = route.bypass;
    const cure = {
      text: `If only the proxy can reach it, take "${entry}" out of ${variable}.`,
      flag: "--noproxy ''",
      ...(await exam.reroute({ noproxy: '' })),
    };
    if (cure.tried?.works === false) return undefined;
    return {
      code: 'proxy-bypassed',
      message: `${fact} It was tried directly, because ${variable} has "${entry}".`,
      cure,
    };
  }
  const cure = await otherProxies(exam);
  if (cure === undefined || cure.tried?.works === false) return undefined;
  return {
    code: 'proxy-needed',
    message: `${fact} It was tried directly, and this network may need a proxy.`,
    cure,
  };
}
