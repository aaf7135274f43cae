import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { httpServer, scratchFolder } from '@hawser/test-utils';

/** Bytes in which no stretch repeats, so that a bad join shows. */
export function content(size: number, seed = 1): Buffer {
  let state = seed;
  return Buffer.alloc(size).map(() => {
    state = (state * 48271) % 2147483647;
    return state;
  }) as Buffer;
}

export function place() {
  const folder = scratchFolder();
  return { folder, file: join(folder, 'file'), listing: () => readdirSync(folder).sort() };
}

/** Serves one resource, with ranges. A test changes the returned object to change how. */
export async function fileServer(body: Buffer, headers: Record<string, string> = { ETag: '"1"' }) {
  const site = {
    body,
    headers,
    url: '',
    /** The next body is cut after this many bytes. */
    cutAt: undefined,
    /** The most bytes in one range. */
    cap: Number.POSITIVE_INFINITY,
    obeysRange: true,
    obeysIfRange: true,
    /** Answers in its place. */
    override: undefined,
    /** `Range If-Range`, for each request. */
    asked: [],
  };
  const server = await httpServer((request, response) => {
    const { range, 'if-range': condition } = request.headers;
    site.asked.push([range, condition].join(' ').trim());
    if (site.override) return site.override(response);
    const holds = !condition || !site.obeysIfRange || Object.values(site.headers).includes(condition);
    const [, first, last] = (site.obeysRange && holds && /^bytes=(\d+)-(\d*)$/.exec(range)) || [];
    const size = site.body.length;
    if (Number(first) >= size) return response.writeHead(416, { 'Content-Range': `bytes */${size}` }).end();
    const start = Number(first ?? 0);
    const end = first ? Math.min(size, last ? Number(last) + 1 : size, start + site.cap) : size;
    if (first) response.setHeader('Content-Range', `bytes ${start}-${end - 1}/${size}`);
    response.writeHead(first ? 206 : 200, {
      ...site.headers,
      'Content-Length': end - start,
      Connection: 'close',
    });
    const sent = site.body.subarray(start, end);
    if (site.cutAt === undefined || last) return response.end(sent);
    response.write(sent.subarray(0, site.cutAt), () => request.socket.end());
    site.cutAt = undefined;
  });
  site.url = `${server.url}/file`;
  return site;
}
