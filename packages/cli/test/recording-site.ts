import { createHash } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { gzipSync } from 'node:zlib';
import { drip, httpServer } from '@hawser/test-utils';

const DIGITS = '0123456789';
const VERSION = { ETag: '"v2"', 'Last-Modified': 'Wed, 01 Jan 2020 00:00:00 GMT' };

/** Replies that node:http would not write. */
const RAW: Record<string, string> = {
  '/empty-reply': '',
  '/not-http': 'SSH-2.0-OpenSSH_9.2\r\n',
  '/short': 'HTTP/1.1 200 OK\r\nContent-Length: 10\r\n\r\nhalf',
  '/cut-chunks': 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n',
  '/bad-chunk': 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n',
  '/bad-length': 'HTTP/1.1 200 OK\r\nContent-Length: -1\r\n\r\n',
  '/sloppy': 'HTTP/1.1 100 Continue\n\nHTTP/1.0 200\nx-ODD:  caf\xe9 \n\nbody',
  '/trailers':
    'HTTP/1.1 200 OK\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nbody\r\n0\r\nX-Sum: 42\r\n\r\n',
  '/packed-transfer': `HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip\r\n\r\n${gzipSync('unpacked').toString('latin1')}`,
};

function answer(request: IncomingMessage, response: ServerResponse, seen: number): void {
  const { pathname, searchParams } = new URL(request.url ?? '', 'http://site.test');
  const send = (
    status: number,
    body: string | Buffer,
    headers: Record<string, string | string[]> = {},
  ): void => {
    response.writeHead(status, { ...headers, 'Content-Length': Buffer.byteLength(body) }).end(body);
  };
  const status = Number(/^\/(\d{3})$/.exec(pathname)?.[1]);
  const raw = RAW[pathname];
  if (raw !== undefined) request.socket.end(raw, 'latin1');
  else if (status >= 300 && status < 400)
    send(status, 'moved', { Location: searchParams.get('to') ?? '/end' });
  else if (status) send(status, status === 204 ? '' : `status ${status}`);
  else if (pathname === '/loop') send(302, '', { Location: '/loop' });
  else if (pathname === '/reset') request.socket.resetAndDestroy();
  else if (pathname === '/drip') drip(response.writeHead(200), ' ', 60_000);
  else if (pathname === '/gzip') send(200, gzipSync('unpacked'), { 'Content-Encoding': 'gzip' });
  else if (pathname === '/bad-gzip') send(200, 'this is no gzip at all', { 'Content-Encoding': 'gzip' });
  else if (pathname === '/versioned') {
    // It knows If-None-Match, and ignores the conditions on time.
    if (request.headers['if-none-match'] === VERSION.ETag) response.writeHead(304, VERSION).end();
    else send(200, 'second version', VERSION);
  } else if (pathname === '/flaky') send(seen === 1 ? 503 : 200, seen === 1 ? 'busy, come back' : 'done');
  else if (pathname === '/attachment') {
    send(200, 'attached', { 'Content-Disposition': `attachment; filename="${searchParams.get('name')}"` });
  } else if (pathname === '/login') send(302, '', { 'Set-Cookie': 'id=42; Path=/', Location: '/end' });
  else if (pathname === '/private' && request.headers.authorization === undefined) {
    send(401, 'who?', { 'WWW-Authenticate': 'Basic realm="site"' });
  } else if (pathname === '/digits' && /^bytes=\d+-$/.test(request.headers.range ?? '')) {
    const from = Number.parseInt(request.headers.range?.slice(6) ?? '', 10);
    if (from >= DIGITS.length) send(416, 'beyond', { 'Content-Range': 'bytes */10' });
    else send(206, DIGITS.slice(from), { 'Content-Range': `bytes ${from}-9/10` });
  } else send(200, `at ${pathname}`, { 'Content-Type': 'text/plain', 'X-Twice': ['one', 'two'] });
}

/** A site that writes down each request: its line, its headers in order of name, and its body. */
export async function recordingSite(): Promise<{ port: number; requests: string[]; close(): Promise<void> }> {
  const requests: string[] = [];
  const server = await httpServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => []));
    const { rawHeaders } = request;
    const fields = rawHeaders.flatMap((name, at) => (at % 2 === 0 ? [`${name}: ${rawHeaders[at + 1]}`] : []));
    const shown =
      body.length > 4096
        ? `sha256 ${createHash('sha256').update(body).digest('hex')}`
        : body.toString('latin1');
    const version = request.httpVersion === '1.0' ? ' HTTP/1.0' : '';
    requests.push([`${request.method} ${request.url}${version}`, ...fields.sort(), shown].join('\n'));
    response.sendDate = false;
    answer(request, response, requests.length);
  });
  return { port: server.port, requests, close: server.close };
}
