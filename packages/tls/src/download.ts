import type { Dial } from '@hawser/core';
import { canonicalHost, dialWithin, type Limits, lazy, operation } from '@hawser/core/kit';
import type { ResponseHead } from '@hawser/wire';

const MAX_BYTES = 256 * 1024;
const MAX_REDIRECTS = 3;

const loadWire = lazy('@hawser/wire', () => import('@hawser/wire'));

async function get(url: URL, dialer: Dial, limits: Limits): Promise<{ head: ResponseHead; body: Buffer }> {
  const { ResponseParser, requestHead } = await loadWire();
  const request = requestHead('GET', url.pathname + url.search, [
    'Host',
    url.host,
    'Accept',
    '*/*',
    'Connection',
    'close',
  ]);
  const target = { host: canonicalHost(url.hostname), port: Number(url.port || 80) };
  const subject = `${url.host}, fetching a missing intermediate`;
  const socket = await dialWithin(dialer, target, limits);
  try {
    return await operation(limits, 'tls', subject, (resolve, reject) => {
      const chunks: Buffer[] = [];
      let head: ResponseHead;
      let received = 0;
      const parser = new ResponseParser(
        {
          onHead(given) {
            head = given;
            if (head.status !== 200) resolve({ head, body: Buffer.alloc(0) });
          },
          onData: (chunk) => chunks.push(chunk),
          onEnd: () => resolve({ head, body: Buffer.concat(chunks) }),
        },
        { peer: url.host, phase: 'tls' },
      );
      const feed = (chunk?: Buffer): void => {
        try {
          received += chunk?.length ?? 0;
          if (received > MAX_BYTES) throw new Error(`the reply is over ${MAX_BYTES / 1024} KiB`);
          if (chunk === undefined) parser.finish();
          else parser.push(chunk);
        } catch (error) {
          reject(error);
        }
      };
      parser.expect('GET');
      if (socket.destroyed) feed();
      socket
        .on('data', feed)
        .on('error', reject)
        .on('end', feed)
        .on('close', () => feed());
      socket.resume().write(request, 'latin1');
      return () => {};
    });
  } finally {
    socket.destroy();
  }
}

/** Fetches a small file over plain HTTP. HTTPS would need a verified chain to verify a chain. */
export async function download(address: string, dialer: Dial, limits: Limits): Promise<Buffer> {
  let url = new URL(address);
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    if (url.protocol !== 'http:') throw new Error('it leads to a URL that is not http:');
    const { head, body } = await get(url, dialer, limits);
    if (head.status === 200) return body;
    const location = [301, 302, 303, 307, 308].includes(head.status) && head.headers.get('location');
    if (!location) throw new Error(`the status is ${head.status}`);
    url = new URL(location, url);
  }
  throw new Error(`it redirects more than ${MAX_REDIRECTS} times`);
}
