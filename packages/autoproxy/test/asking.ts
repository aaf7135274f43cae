import { type PacOptions, type PacSource, pacProxy } from '@hawser/autoproxy';
import { alternativesOf, describeProxies, type ProxyFunction } from '@hawser/proxy';
import { createTransport, type TransportOptions } from '@hawser/transport';

/** A resolver that knows these names and no other. */
export function resolverOf(names: Record<string, string[]> = {}) {
  const asked: string[] = [];
  const lookup = async (host: string) => {
    asked.push(host);
    return (names[host] ?? []).map((address) => ({ address, family: address.includes(':') ? 6 : 4 }));
  };
  return { asked, lookup };
}

/** Gives the proxies that are chosen for a URL, as text. */
export function choosing(proxy: ProxyFunction, options: TransportOptions = {}) {
  const transport = createTransport({ dns: resolverOf(), ...options, proxy });
  return async (url = 'http://site.test/', limits = {}) =>
    alternativesOf(await transport.chooseProxy(new URL(url), limits))
      .map((chain) => (chain === false ? 'DIRECT' : describeProxies(chain).join('>')))
      .join(' ');
}

export const asking = (source: PacSource, options?: PacOptions, transport?: TransportOptions) =>
  choosing(pacProxy(source, options), transport);

export const script = (body: string): string => `function FindProxyForURL(url, host) { ${body} }`;

/** The values of expressions inside a script, which throws them out one at a time. */
export function evaluating(expressions: string[], options?: PacOptions, transport?: TransportOptions) {
  const cases = expressions.map((each, at) => `if (host == 'n${at}') throw '=' + (${each});`);
  const ask = asking(script(cases.join('\n')), options, transport);
  return Promise.all(
    expressions.map((_, at) =>
      ask(`http://n${at}/`).catch(({ message }) => /"=(.*)"$/.exec(message)?.[1] ?? message),
    ),
  );
}
