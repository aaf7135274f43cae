import { describeProxies } from '@hawser/proxy';
import type { NetworkFlags } from '../../network-flags.js';
import type { Cure, Examination } from '../examination.js';

export const DIRECT: NetworkFlags = { noproxy: '*' };

const VARIABLES = /^(?:(?:https?|all)_proxy|npm_config_(?:https_)?proxy)$/i;
const MAX_TRIED = 3;

function withoutCredentials(value: string): string | undefined {
  try {
    return describeProxies(value.includes('://') ? value : `http://${value}`)[0];
  } catch {
    return undefined;
  }
}

/** A proxy that this machine knows of and the request did not use: the first that works, or else the first. */
export async function otherProxies(exam: Examination): Promise<Cure | undefined> {
  const seen = new Set(exam.probe.route?.proxies);
  const wanted = `${exam.url.protocol.slice(0, -1)}_proxy`;
  const cures: Cure[] = [];
  for (const [name, value = ''] of Object.entries(process.env)) {
    const proxy = VARIABLES.test(name) ? withoutCredentials(value.trim()) : undefined;
    if (proxy === undefined || seen.has(proxy) || cures.length === MAX_TRIED) continue;
    seen.add(proxy);
    const cure = {
      text: `Use the proxy that ${name} names, which did not count for this URL.`,
      flag: `-x ${proxy}`,
      option: `proxy: '${proxy}'`,
      variable: `${wanted}=${proxy}`,
      ...(await exam.reroute({ proxy: [value.trim()] })),
    };
    if (cure.tried?.works) return cure;
    cures.push(cure);
  }
  return cures[0];
}
