import { ProxyError } from '@hawser/proxy';
import { bypassLists } from '../../network/route-reason.js';
import { settingOf } from '../../network/route-wording.js';
import { locate } from '../../transfer/urls.js';
import type { Cure, Diagnosis, Examination } from '../examination.js';
import { DIRECT, NO_PROXY_FLAGS, otherProxies } from './other-routes.js';
import { captivePortal } from './reply.js';
import { signInCure } from './sign-in.js';

// Past this, a no_proxy list is not written out again.
const MAX_LIST = 120;

/** Whether the request itself was sent to a proxy, and not through a tunnel. */
function isForwarded({ probe, url }: Examination): boolean {
  return url.protocol === 'http:' && probe.all('proxy:tunnel').length < probe.proxies.length;
}

/** The status with which the proxy itself turned the request down. */
function refusalOf(exam: Examination): number | undefined {
  const { error, reply } = exam.probe;
  if (error instanceof ProxyError) return error.status;
  if (reply === undefined || !isForwarded(exam)) return undefined;
  const { status, headers } = reply;
  // The other statuses of a forwarded request are the server's, unless the proxy signs them (RFC 9209).
  const isSigned =
    headers.has('x-squid-error') ||
    /\berror=/.test(headers.get('proxy-status') ?? '') ||
    /squid|proxy|zscaler/i.test(headers.get('server') ?? '');
  return status === 407 || (status >= 502 && status <= 504) || (status >= 400 && isSigned)
    ? status
    : undefined;
}

/** The cure of going round the proxy, with the whole list as it should then be. */
async function bypass(exam: Examination, text: string): Promise<Cure> {
  const { flags, probe, url } = exam;
  const { entry, cure = url.hostname } = probe.route?.missed ?? {};
  const [name = 'no_proxy', old = ''] =
    Object.entries(bypassLists(flags)).find(([each, list]) => list || each === '--noproxy') ?? [];
  const list = [...old.split(/[\s,]+/).filter((each) => each !== '' && each !== entry), cure].join(',');
  const fits = list.length <= MAX_LIST && /^[\w.,:/[\]-]*$/.test(list);
  return {
    text,
    flag: `--noproxy ${fits ? list : cure}`,
    option: 'proxy: false',
    ...(name !== '--noproxy' && { variable: `${name}=${fits ? list : `"$${name},${cure}"`}` }),
    ...(await exam.reroute({ noproxy: list })),
  };
}

/** The proxy is there, and speaks something other than its URL says. */
async function wrongScheme(exam: Examination, proxy: string, scheme: string): Promise<Diagnosis> {
  const right = proxy.replace(/^\w+/, scheme);
  const variable = exam.probe.route?.variable;
  const isAlone = exam.probe.proxies.length === 1;
  // Without the credentials, which were meant for another protocol.
  const tried = isAlone && (await exam.retry({ ...NO_PROXY_FLAGS, proxy: [right] }));
  return {
    code: 'proxy-scheme',
    message: `${proxy} takes connections, but does not speak the protocol that its URL names.`,
    cure: {
      text: `Check the port, and try ${scheme}:// in the proxy's URL.`,
      flag: `-x ${right}`,
      option: `proxy: '${right}'`,
      ...(variable && { variable: `${variable}=${right}` }),
      ...(tried && { tried }),
    },
  };
}

async function unreachable(exam: Examination, proxy: string, reason: string): Promise<Diagnosis> {
  const { route } = exam.probe;
  const { variable } = route ?? {};
  const setting = route && settingOf(route);
  const fact = `The proxy ${proxy}${setting ? `, which ${setting} names,` : ''} ${reason}.`;
  const code = variable ? 'stale-proxy' : 'proxy-unreachable';
  const message = variable ? `${fact} The variable may be left over from another network.` : fact;
  const direct: Cure = {
    text: 'If this network needs that proxy, check its address and your VPN. If not, go without it.',
    flag: "--noproxy '*'",
    option: 'proxy: false',
    ...(variable && { variable: `unset ${variable}` }),
    ...(await exam.reroute(DIRECT)),
  };
  const other = direct.tried?.works === false ? await otherProxies(exam) : undefined;
  return { code, message, cure: other?.tried?.works ? other : direct };
}

async function brokenProxy(exam: Examination, proxy: string): Promise<Diagnosis | undefined> {
  const { code = '', phase } = exam.probe.error ?? {};
  if (phase === 'dns') return unreachable(exam, proxy, 'has no address here');
  if (phase === 'connect')
    return unreachable(exam, proxy, code === 'ECONNREFUSED' ? 'refuses connections' : 'cannot be reached');
  if (/WRONG_VERSION|PACKET_LENGTH/.test(code)) return wrongScheme(exam, proxy, 'http');
  const isGarbled = phase === 'proxy' && (code === 'ERR_PROXY_PROTOCOL' || code === 'ECONNRESET');
  if (!isGarbled) return undefined;
  const diagnosis = await otherScheme(exam, proxy);
  // A proxy that hangs up may only dislike the target.
  return code === 'ERR_PROXY_PROTOCOL' || diagnosis.cure.tried?.works ? diagnosis : undefined;
}

/** Tries the protocols that the proxy's URL does not name. If none works, it gives the likeliest. */
async function otherScheme(exam: Examination, proxy: string): Promise<Diagnosis> {
  const likeliest = await wrongScheme(exam, proxy, proxy.startsWith('socks') ? 'http' : 'socks5h');
  if (likeliest.cure.tried?.works !== false || proxy.startsWith('https')) return likeliest;
  const secure = await wrongScheme(exam, proxy, 'https');
  return secure.cure.tried?.works ? secure : likeliest;
}

/** A plain request went to the proxy with no tunnel, and what came back was nothing, or not HTTP. */
async function noForwardedReply(exam: Examination, proxy: string): Promise<Diagnosis | undefined> {
  if (!isForwarded(exam) || !exam.probe.hadNoHttpReply) return undefined;
  const diagnosis = await otherScheme(exam, proxy);
  if (diagnosis.cure.tried?.works) return diagnosis;
  return {
    code: 'proxy-cannot-reach',
    message: `The proxy ${proxy} took the request for ${exam.url.host}, and gave no answer in HTTP.`,
    cure: await bypass(
      exam,
      "Check the proxy's scheme and port. If the server is inside your network, add it to no_proxy.",
    ),
  };
}

/** A proxy that is dead, wants a sign-in, or will not or cannot reach the server. */
export async function proxyCause(exam: Examination): Promise<Diagnosis | undefined> {
  const { probe, url } = exam;
  const { error, failedProxy, route } = probe;
  const status = refusalOf(exam);
  const proxy = failedProxy ?? probe.proxies.at(-1);
  if (proxy === undefined) return undefined;
  if (status === 511) return captivePortal('the proxy answers 511', undefined);
  if (status !== undefined && status >= 300 && status < 400) {
    const location = (error as ProxyError).headers?.get('location');
    return captivePortal(
      `the proxy answers CONNECT with ${status}`,
      location ? locate(location, url) : undefined,
    );
  }
  if (route?.missed && (status !== undefined || failedProxy !== undefined)) {
    const { variable, cure, message } = route.missed;
    return {
      code: 'no-proxy-miss',
      message: `The request went to the proxy, and failed there. ${message}`,
      cure: await bypass(exam, `Write "${cure}" in ${variable}.`),
    };
  }
  if (status === 407 || error?.code === 'ERR_PROXY_AUTH') {
    const asked = [...probe.all('proxy:response'), ...probe.all('challenge')].find(
      (each) => each.status === 407,
    );
    if (asked === undefined) {
      const cure = { text: 'Give the right user name and password.', flag: '-U user:password' };
      return { code: 'proxy-auth', message: `The proxy ${proxy} did not accept the sign-in.`, cure };
    }
    const { isRefused, cure } = await signInCure(exam, 'proxy', asked.schemes);
    const offer = `It offers ${asked.schemes.join(', ') || 'no scheme'}.`;
    return {
      code: 'proxy-auth',
      message: `The proxy ${proxy} ${isRefused ? 'refused the credentials' : 'wants a sign-in'}. ${offer}`,
      cure,
    };
  }
  if (status === undefined) {
    const broken = await (failedProxy === undefined ? noForwardedReply : brokenProxy)(exam, proxy);
    if (broken !== undefined || error?.phase !== 'proxy' || failedProxy === undefined) return broken;
  }
  const target = `${url.hostname}:${url.port || (url.protocol === 'https:' ? 443 : 80)}`;
  // RFC 1928 §6: 2 is "not allowed by ruleset".
  const isDenial = proxy.startsWith('socks') ? status === 2 : status !== undefined && status < 502;
  if (isDenial) {
    const ports =
      url.protocol === 'https:' && url.port !== '' ? ' Many proxies open tunnels only to port 443.' : '';
    const text =
      "Ask the proxy's administrator to allow it. If the server is inside your network, go round the proxy.";
    return {
      code: 'proxy-denied',
      message: `The proxy ${proxy} does not allow ${target}.${ports}`,
      cure: await bypass(exam, text),
    };
  }
  return {
    code: 'proxy-cannot-reach',
    message: `The proxy ${proxy} ${status === undefined ? 'gave no answer about' : 'cannot reach'} ${target}.`,
    cure: await bypass(
      exam,
      `If the server is inside your network, add it to no_proxy. If not, check its name and port.`,
    ),
  };
}
