import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { createDispatcher } from '@hawser/dispatcher';
import type { Response } from '@hawser/opener';
import { Authority, closeLater } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { FILES } from '../files.js';
import { SOURCES, startNginx } from '../servers/index.js';
import {
  expectBody,
  expectBytes,
  fileOf,
  fleet,
  hawser,
  logged,
  opener,
  origins,
  proxies,
  saved,
} from './scene.js';

const { nginx } = fleet;
const origin = origins.h2;

const times = <Result>(length: number, each: (at: number) => Promise<Result>): Promise<Result[]> =>
  Promise.all(Array.from({ length }, (_, at) => each(at)));

const distinct = (responses: Response[], field: string) => [
  ...new Set(responses.map(({ headers }) => headers.get(field))),
];

describe.each([
  ['directly', false as const, SOURCES.direct],
  ['through squid', proxies.squidStock, SOURCES.squid],
  ['through microsocks', proxies.microsocks('socks5h'), SOURCES.microsocks],
  ['through dante and stunnel', [proxies.dante(), proxies.stunnel()], SOURCES.squid],
])('%s', (_, proxy, source) => {
  test('fifty downloads and a large one share a connection', async () => {
    const client = opener({ http2: true, proxy });
    const responses = await times(51, (at) => {
      const name = at === 0 ? 'big.bin' : 'medium.bin';
      return expectBody(client.open(`${origin}/${name}`), name);
    });
    expect(distinct(responses, 'x-protocol')).toEqual(['HTTP/2.0']);
    expect(distinct(responses, 'x-client')).toEqual([source]);
    expect(distinct(responses, 'x-connection')).toHaveLength(1);
  });

  test.each([
    ['bytes', () => FILES['big.bin']],
    ['a stream', () => createReadStream(saved(FILES['big.bin']))],
  ])('an upload of %s is stored exactly', async (_, data) => {
    const path = `uploads/${randomUUID()}`;
    const response = await opener({ http2: true, proxy }).open(`${origin}/${path}`, {
      method: 'PUT',
      data: data(),
    });
    await response.bytes();
    expect(response).toMatchObject({ status: 201, httpVersion: '2' });
    expectBytes(fileOf(nginx, `www/${path}`), 'big.bin');
  });
});

test.each([
  [true, 'https'],
  [false, 'h2'],
] as const)('http2: %s on the port %s gives HTTP/1.1', async (http2, port) => {
  const response = await expectBody(opener({ http2 }).open(`${origins[port]}/small.bin`), 'small.bin');
  expect(response.headers.get('x-protocol')).toBe('HTTP/1.1');
});

test('a slow stream holds no other up, and its deadline spares the connection', async () => {
  const client = opener({ http2: true });
  const slow = await client.open(`${origin}/slow/big.bin`, { timeout: 2000 });
  const beside = await expectBody(client.open(`${origin}/gzip/lines.txt`), 'lines.txt');
  await expect(slow.bytes()).rejects.toMatchObject({ code: 'ETIMEDOUT', phase: 'body' });
  const after = await expectBody(client.open(`${origin}/302?/small.bin`), 'small.bin');
  expect(distinct([slow, beside, after], 'x-connection')).toHaveLength(1);
});

test('a 413 in the middle of an upload is returned, and the connection goes on', async () => {
  const client = opener({ http2: true, throwHttpErrors: false });
  const refusal = await client.open(`${origin}/uploads/small/x`, { method: 'PUT', data: FILES['big.bin'] });
  expect(await refusal.text()).toContain('413 Request Entity Too Large');
  const next = await expectBody(client.open(`${origin}/small.bin`), 'small.bin');
  expect(distinct([refusal, next], 'x-connection')).toHaveLength(1);
});

test('more requests than nginx allows streams all succeed', async () => {
  const client = opener({ http2: true });
  const responses = await times(400, () => expectBody(client.open(`${origin}/small.bin`), 'small.bin'));
  expect(distinct(responses, 'x-protocol')).toEqual(['HTTP/2.0']);
});

describe('nginx allows ten streams, and 500 calls come at once', () => {
  test.each([
    ['GET', Number.POSITIVE_INFINITY],
    ['POST', Number.POSITIVE_INFINITY],
    ['GET', 1],
  ])('no %s fails, with maxConnections: %d', async (method, maxConnections) => {
    const root = await Authority.root();
    const sites = { '127.0.0.1': await root.issue({ names: ['127.0.0.1'] }) };
    const server = await startNginx({ files: { 'small.bin': FILES['small.bin'] }, sites, maxStreams: 10 });
    closeLater(server.stop);
    const options = { http2: true, maxConnections, proxy: false as const, tls: { ca: root.pem } };
    const [client, dispatcher] = [opener(options), createDispatcher(options)];
    closeLater(() => dispatcher.destroy());
    const site = `https://127.0.0.1:${server.ports.h2}`;
    const [path, body] = method === 'GET' ? ['/small.bin'] : ['/accept', 'x'];

    const responses = await times(500, async () => {
      const response = await client.open(site + path, { method, data: body });
      await response.bytes();
      return response;
    });
    expect(distinct(responses, 'x-protocol')).toEqual(['HTTP/2.0']);
    expect(distinct(responses, 'x-connection').length).toBeLessThanOrEqual(Math.min(50, maxConnections));
    const answers = await times(500, async () => {
      const answer = await dispatcher.request({ origin: site, path, method, body });
      await answer.body.dump();
      return `${answer.statusCode} ${answer.headers['x-protocol']}`;
    });
    expect(new Set(answers)).toEqual(new Set(['200 HTTP/2.0']));
    await expect.poll(() => logged(server, 'access.log', method).length).toBe(1000);
  });
});

test('--http2', async () => {
  const { bytes, stderr } = await hawser('--http2', '-w', '%{stderr}%{http_version}', `${origin}/big.bin`);
  expect(stderr).toBe('2');
  expectBytes(bytes, 'big.bin');
});

describe.each([
  ['GOAWAY', 'h2'],
  ['Connection: close', 'https'],
] as const)('nginx sends %s after ten requests', (_, port) => {
  async function start() {
    const root = await Authority.root();
    const sites = { 'good.lab.test': await root.issue({ names: ['good.lab.test'] }) };
    const server = await startNginx({ files: FILES, sites, keepaliveRequests: 10 });
    closeLater(server.stop);
    const client = opener({ http2: true, tls: { ca: root.pem } });
    return { server, client, url: `https://good.lab.test:${server.ports[port]}` };
  }

  test('no download of thirty busy workers is lost', async () => {
    const { client, url } = await start();
    const responses: Response[] = [];
    await times(30, async () => {
      for (let round = 0; round < 10; round++) {
        responses.push(await expectBody(client.open(`${url}/medium.bin`), 'medium.bin'));
      }
    });
    expect(distinct(responses, 'x-connection').length).toBeGreaterThanOrEqual(30);
  });

  test('a burst of two hundred POSTs is each handled exactly once', async () => {
    const { server, client, url } = await start();
    const paths = await times(200, async (at) => {
      const path = `/accept?${at}`;
      expect(await (await client.open(url + path, { data: FILES['small.bin'] })).text()).toBe('accepted');
      return path;
    });
    const handled = () => logged(server, 'access.log', 'POST').map((line) => line.split(' ')[2]);
    await expect.poll(() => handled().sort()).toEqual(paths.sort());
  });
});
