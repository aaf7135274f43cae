import { createHmac } from 'node:crypto';
import { httpServer, run, tcpServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';

const example = (name, args = [], env = {}) =>
  run(process.execPath, [`examples/${name}.js`, ...args], { env });

test('the tour fetches through every layer, and is cut off in the body', async () => {
  const { code, stdout } = await example('tour');
  expect(code).toBe(0);
  expect(stdout).toMatch(
    /200 OK: 4194304 bytes.*dns.*connect.*proxy.*tls.*good\.tour\.test +90 days.*phase "body"/s,
  );
});

test('a custom scheme', async () => {
  expect(await example('custom-scheme', ['env:GREETING'], { GREETING: 'hello' })).toMatchObject({
    code: 0,
    stdout: 'hello\n',
  });
});

test('each hop is signed for itself', async () => {
  const server = await httpServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    const right = createHmac('sha256', 'key')
      .update(`${request.method} ${request.url}\n${body}`)
      .digest('hex');
    if (request.headers['x-signature'] !== right) response.writeHead(403).end();
    else if (request.url === '/old') response.writeHead(307, { Location: '/new?x=1' }).end();
    else response.end('accepted');
  });
  expect(await example('signing', [`${server.url}/old`], { API_KEY: 'key' })).toMatchObject({
    code: 0,
    stdout: 'accepted\n',
  });
});

test('redirects and a scheme that are written outside the package', async () => {
  const finger = await tcpServer((socket) =>
    socket.once('data', (line) => (`${line}` === 'ann\r\n' ? socket.end('Ann is in.') : socket.write('…'))),
  );
  const server = await httpServer((request, response) => {
    const next =
      { '/a': '/ann', '/loop': '/loop' }[request.url] ?? `finger://127.0.0.1:${finger.port}${request.url}`;
    response.writeHead(302, { Location: next }).end();
  });
  const [found, loop, stalled] = await Promise.all([
    example('own-handlers', [`${server.url}/a`]),
    example('own-handlers', [`${server.url}/loop`]),
    example('own-handlers', [`finger://127.0.0.1:${finger.port}/bob`], { TIMEOUT: '300' }),
  ]);
  expect(found).toMatchObject({
    code: 0,
    stdout: `302 ${server.url}/a\n302 ${server.url}/ann\nAnn is in.\n`,
  });
  expect(loop).toMatchObject({ code: 1, stderr: expect.stringContaining('ERR_TOO_MANY_REDIRECTS') });
  expect(stalled).toMatchObject({ code: 1, stderr: expect.stringContaining('ETIMEDOUT') });
});
