import { createHmac } from 'node:crypto';
import { httpServer, run } from '@hawser/test-utils';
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
