import { type Dial, TimeoutError } from '@hawser/core';
import { type Limits, lazyImport, throwIfEnded } from '@hawser/core/kit';

const MAX_BYTES = 256 * 1024;
const MAX_REDIRECTS = 3;

const loadHttp = lazyImport('@hawser/http', () => import('@hawser/http'));

async function readAll(body: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    if (size > MAX_BYTES) throw new Error(`the reply is over ${MAX_BYTES / 1024} KiB`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Fetches a small file over plain HTTP. HTTPS would need a verified chain to verify a chain. */
export async function download(address: string, dial: Dial, limits: Limits): Promise<Buffer> {
  let url = new URL(address);
  const { createPool, isRedirect, resolveLocation } = await loadHttp();
  const pool = createPool({ dial });
  try {
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      if (url.protocol !== 'http:') throw new Error('it leads to a URL that is not http:');
      const { status, headers, body } = await pool.request(
        { url, headers: ['Accept', '*/*', 'Connection', 'close'] },
        limits,
      );
      if (status === 200) return await readAll(body);
      body.cancel();
      const location = isRedirect(status) && headers.getAll('location')[0];
      const next = location && resolveLocation(location, url);
      if (!next) throw new Error(location ? 'it redirects to no usable URL' : `the status is ${status}`);
      url = next;
    }
    throw new Error(`it redirects more than ${MAX_REDIRECTS} times`);
  } catch (error) {
    // The caller's own request has not begun, so a phase of HTTP would mislead.
    if (error instanceof TimeoutError && ['queue', 'send', 'headers', 'body'].includes(error.phase ?? ''))
      throwIfEnded(limits, 'tls', `${url.host}, fetching a missing intermediate`);
    throw error;
  } finally {
    pool.close();
  }
}
