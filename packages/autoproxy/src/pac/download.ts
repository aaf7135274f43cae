import { readBody } from '@hawser/body';
import { decodeUserinfo, type Limits } from '@hawser/core/kit';
import { createPool, isRedirect, resolveLocation } from '@hawser/http';
import type { ProxyContext } from '@hawser/proxy';
import { basicCredentials } from '@hawser/wire';

const MAX_REDIRECTS = 10;

function requestTo(url: URL, first: URL): { url: URL; headers: string[] } {
  const headers = [
    'Accept',
    'application/x-ns-proxy-autoconfig, */*',
    'User-Agent',
    'hawser',
    'Connection',
    'close',
  ];
  if (first.username !== '' && url.origin === first.origin) {
    headers.push(
      'Authorization',
      basicCredentials(decodeUserinfo(first.username), decodeUserinfo(first.password)),
    );
  }
  return { url: new URL(url.origin + url.pathname + url.search), headers };
}

/** Fetches a script with no proxy, since it is the script that would name one. */
export async function download(
  first: URL,
  context: ProxyContext,
  limits: Limits,
  maxBytes: number,
): Promise<{ bytes: Uint8Array; charset?: string; localAddress?: string }> {
  let url = first;
  let localAddress: string | undefined;
  const pool = createPool({
    async dial(target, options) {
      const socket = await (url.protocol === 'https:' ? context.dialTls : context.dial)(target, options);
      localAddress = socket.localAddress;
      return socket;
    },
  });
  try {
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const { status, headers, body } = await pool.request(requestTo(url, first), limits);
      if (status === 200) {
        const contentEncoding = headers.get('content-encoding') ?? undefined;
        const bytes = await readBody(body, {
          ...limits,
          maxBytes,
          contentEncoding,
          subject: url.host,
        }).bytes();
        return {
          bytes,
          charset: /charset="?([\w-]+)/i.exec(headers.get('content-type') ?? '')?.[1],
          localAddress,
        };
      }
      body.cancel();
      const location = isRedirect(status) && headers.getAll('location')[0];
      if (!location) throw new Error(`${url.host} answered with the status ${status}. Check the URL.`);
      const next = resolveLocation(location, url);
      if (next?.protocol !== 'https:' && next?.protocol !== url.protocol) {
        throw new Error(
          `${url.host} redirects to what is not an ${url.protocol} URL, which is not followed.`,
        );
      }
      url = next;
    }
    throw new Error(`It redirects more than ${MAX_REDIRECTS} times.`);
  } finally {
    pool.close();
  }
}
