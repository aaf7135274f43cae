import { hostPort } from '@hawser/core/kit';
import { type ProxyError, proxyError } from '../errors.js';
import { type Handshake, nameOf } from './exchange.js';

/** What a reply answers. SOCKS4 has one step; SOCKS5 has the other three. */
export type SocksStep = 'socks4' | 'greeting' | 'login' | 'request';

const CHECK_TARGET = 'Check the host and port, and that the proxy can reach them.';

// RFC 1928 §6, then SOCKS4's codes.
const REPLIES: Record<number, [meaning: string, code?: string, remedy?: string]> = {
  1: ['general failure'],
  2: ['not allowed by its rules', undefined, 'Ask its operator, or use another proxy.'],
  3: ['network unreachable', 'ENETUNREACH'],
  4: ['host unreachable', 'EHOSTUNREACH'],
  5: ['connection refused', 'ECONNREFUSED'],
  6: ['TTL expired'],
  7: ['command not supported', undefined, 'Use another proxy.'],
  8: ['address type not supported', undefined, 'Try socks5:// with family 4.'],
  91: ['rejected or failed'],
  92: ['no identd on this host', 'ERR_PROXY_AUTH', 'Run one, or use socks5.'],
  93: ['user name not accepted', 'ERR_PROXY_AUTH', 'Check the user name in the proxy URL.'],
};

// The first byte of a reply. Some SOCKS4 servers send 4 for 0, and some answer a login with 5 for 1.
const VERSIONS: Record<SocksStep, number[]> = { socks4: [0, 4], greeting: [5], login: [1, 5], request: [5] };
const ADDRESS_TYPES = [1, 3, 4];

/** The error for a reply that has begun with these bytes, as soon as they show that it is no success. */
export function socksRefusal(
  step: SocksStep,
  reply: readonly number[],
  { hop, target }: Handshake,
  host: string,
): ProxyError | undefined {
  const [version, status, , addressType] = reply as [number, ...(number | undefined)[]];
  const refusal = (fault: string, code?: string): ProxyError =>
    proxyError({ hop, target }, fault, { code, status: code === 'ERR_PROXY_PROTOCOL' ? undefined : status });

  const badAddress = step === 'request' && addressType !== undefined && !ADDRESS_TYPES.includes(addressType);
  if (!VERSIONS[step].includes(version) || badAddress) {
    const remedy =
      version === 0x48 ? 'It may be an HTTP proxy: try http://.' : 'Check the scheme and the port.';
    return refusal(`did not answer in SOCKS${step === 'socks4' ? 4 : 5}. ${remedy}`, 'ERR_PROXY_PROTOCOL');
  }
  if (status === undefined || status === (step === 'socks4' ? 90 : 0)) return undefined;
  if (step === 'login') return refusal('refused the user name and password. Check them.', 'ERR_PROXY_AUTH');
  if (step === 'greeting') {
    if (hop.credentials === undefined) {
      return refusal('wants authentication. Put user:password@ in the proxy URL.', 'ERR_PROXY_AUTH');
    }
    if (status === 2) return undefined;
    return refusal('takes no user name and password from this client. Ask its operator.', 'ERR_PROXY_AUTH');
  }
  const [meaning, code, remedy = CHECK_TARGET] = REPLIES[status] ?? ['failed'];
  const asked = host === target.host ? nameOf(target) : `${target.host} at ${hostPort(host, target.port)}`;
  return refusal(`did not connect to ${asked}: ${meaning} (SOCKS reply ${status}). ${remedy}`, code);
}
