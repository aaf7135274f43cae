import {
  dnsServer,
  ftpServer,
  httpProxy,
  httpServer,
  rawHttpServer,
  socksProxy,
  tcpServer,
} from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { capped, flood, KIB, refused } from './capped.js';

const DNS = "import { createResolver } from '@hawser/dns';";

test('a chain may have 100 proxies', async () => {
  const [server, socks, http] = await Promise.all([
    httpServer((_, response) => response.end('ok')),
    socksProxy(),
    httpProxy(),
  ]);
  const setUp = `const chain = (length) => Array.from({ length }, (_, at) => at % 2 ? 'socks5://${socks.address}' : 'http://${http.address}');`;
  const through = (length: number): string => `text('${server.url}', { proxy: chain(${length}) })`;
  const tooLong = { threw: expect.stringMatching(/^TypeError: .*100/) };
  expect(
    await capped({ most: through(100), more: through(101), absurd: through(20_000) }, { setUp }),
  ).toEqual({
    most: 'ok',
    more: tooLong,
    absurd: tooLong,
  });
});

test("a proxy's answer to CONNECT is bounded", async () => {
  const replies = {
    head: ['HTTP/1.1 200 OK\r\n', 'A: b\r\n'],
    interim: ['', 'HTTP/1.1 100 Continue\r\n\r\n'],
    page: [
      'HTTP/1.1 407 No\r\nProxy-Authenticate: Digest nonce=1, stale=true\r\nContent-Length: 99999999999\r\n\r\n',
      'a',
    ],
  };
  const proxy = await rawHttpServer((socket, head) => flood(socket, ...replies[/ (\w+)/.exec(head)[1]]));
  const calls = Object.keys(replies).map((name) => [
    name,
    `text('https://${name}.test', { proxy: 'http://bob:pw@${proxy.address}' })`,
  ]);
  expect(await capped(Object.fromEntries(calls))).toEqual({
    head: refused('ERR_PROXY_PROTOCOL'),
    interim: refused('ERR_PROXY_PROTOCOL'),
    page: refused('ERR_PROXY_AUTH'),
  });
});

test.each(['in one answer', 'one to an answer'])('a CNAME chain may have 16 links, %s', async (how) => {
  const server = await dnsServer(({ name }) => {
    const answers = [];
    for (let left = Number.parseInt(name, 10); left >= 0; left--) {
      answers.push({
        name: `${left}.test`,
        ...(left > 0 ? { type: 'CNAME', data: `${left - 1}.test` } : { type: 'A', data: '127.0.0.1' }),
      });
    }
    return { answers: how === 'in one answer' ? answers : answers.slice(0, 1) };
  });
  const setUp = `${DNS} const ask = async (name) => (await createResolver({ servers: ['${server.address}'] }).query(name, 'A'))[0].data;`;
  expect(
    await capped({ most: `ask('16.test')`, more: `ask('17.test')`, far: `ask('1000.test')` }, { setUp }),
  ).toEqual({
    most: '127.0.0.1',
    more: refused('EBADRESP'),
    far: refused('EBADRESP'),
  });
});

test('the DNS cache keeps 10,000 names, and no answer over 16 KiB', async () => {
  const server = await dnsServer(({ name }) => ({
    answers: [
      { name, type: 'TXT', ttl: 3600, data: Array(name === 'large.test' ? 80 : 1).fill('a'.repeat(250)) },
    ],
  }));
  const setUp = `${DNS}
    const resolver = createResolver({ servers: ['tcp://${server.address}'] });
    const ask = async (name) => (await resolver.query(name, 'TXT'))[0].data.length;
    async function fill(from, to) {
      for (let at = from; at < to; at += 100) await Promise.all(Array.from({ length: 100 }, (_, more) => ask(at + more + '.test')));
    }`;
  const outcomes = await capped(
    {
      large: `[await ask('large.test'), await ask('large.test')]`,
      full: `fill(0, 10_000).then(() => ask('0.test'))`,
      overfull: `fill(10_000, 10_200).then(() => ask('1.test'))`,
    },
    { setUp },
  );
  expect(outcomes).toEqual({ large: [80, 80], full: 1, overfull: 1 });
  const asked = (name: string): number => server.queries.filter((query) => query.name === name).length;
  expect(['large.test', '0.test', '1.test'].map(asked)).toEqual([2, 1, 2]);
});

test('of the thousands of addresses that fit in an answer, 64 are tried', async () => {
  const server = await dnsServer(({ name }) => ({
    answers: Array.from({ length: 2500 }, (_, at) => ({
      name,
      type: 'A',
      data: `127.1.${at >> 8}.${at & 255}`,
    })),
  }));
  const setUp = `${DNS}
    import { createDialer } from '@hawser/connect';
    let asked = 0;
    const resolver = createResolver({ servers: ['tcp://${server.address}'] });
    const dial = createDialer({ resolver, family: 4, allow: () => ++asked < 0 });`;
  expect(await capped({ asked: `dial({ host: 'a.test', port: 80 }).catch(() => asked)` }, { setUp })).toEqual(
    { asked: 64 },
  );
});

test('an FTP reply may have 64 KiB', async () => {
  const greeting = `${`220-${'a'.repeat(74)}\r\n`.repeat((60 * KIB) / 80)}220 Ready`;
  const talkative = await ftpServer({ files: { '/a': 'ok' }, script: { greeting } });
  const endless = async (start: string, unit: string) =>
    `text('ftp://${(await tcpServer((socket) => flood(socket, start, unit))).address}/a')`;
  const tooLong = refused('ERR_FTP_PROTOCOL');
  expect(
    await capped({
      banner: `text('${talkative.url}/a')`,
      line: await endless('220 ', 'a'),
      lines: await endless('', '220-a\r\n'),
      strayLines: await endless('', '\r\n'),
    }),
  ).toEqual({ banner: 'ok', line: tooLong, lines: tooLong, strayLines: tooLong });
});
