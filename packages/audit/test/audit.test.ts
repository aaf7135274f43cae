import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { type AuditOptions, audit, evidenceOf, readInventory, type Targets } from '@hawser/audit';
import { createDialer } from '@hawser/connect';
import { Deadline, type Dial } from '@hawser/core';
import {
  Authority,
  closedPort,
  dnsServer,
  leakCheck,
  scratchFolder,
  socksProxy,
  tcpServer,
  tlsServer,
  until,
} from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';

const root = await Authority.root();
const names = ['127.0.0.1', 'good.test'];
const [valid, lapsed, due] = [
  await root.issue({ names }),
  await root.issue({ names, from: -30, to: -1.5 }),
  await root.issue({ names, to: 10.5 }),
];
const usual: AuditOptions = { tls: { ca: root.pem }, proxy: false, dns: { servers: ['127.0.0.1:1'] } };

async function all<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const found = [];
  for await (const item of items) found.push(item);
  return found;
}

const run = (targets: Targets, options?: AuditOptions) => all(audit(targets, { ...usual, ...options }));
const list = (...lines: string[]) => readInventory(Buffer.from(lines.join('\n')));

function saved(name: string, contents: string): string {
  const path = join(scratchFolder(), name);
  writeFileSync(path, contents);
  return path;
}

describe('results', () => {
  test('each line of a list gets its own, and they are plain data', async () => {
    const servers = await Promise.all([valid, due, lapsed].map((each) => tlsServer(each)));
    const lines = [...servers.map(({ address }) => address), `127.0.0.1:${await closedPort()}`];
    const noLeaks = leakCheck();
    const results = await run(list('# fleet', ...lines, 'a:b', saved('a.pem', lapsed.cert)), {
      concurrency: 1,
    });
    expect(results).toMatchObject([
      { line: 2, status: 'ok', daysLeft: 90, address: '127.0.0.1', protocol: 'TLSv1.3', error: null },
      { line: 3, status: 'warning', daysLeft: 10, problems: [] },
      { line: 4, status: 'critical', problems: ['expired'], findings: [{ code: 'expired' }] },
      { line: 5, status: 'critical', error: { code: 'ECONNREFUSED', phase: 'connect' }, chain: [] },
      {
        line: 6,
        status: 'unknown',
        error: { message: expect.stringMatching(/^the list, line 6: The port/) },
      },
      { line: 7, status: 'critical', problems: ['expired'], protocol: null },
    ]);
    expect(JSON.parse(JSON.stringify(results))).toStrictEqual(results);
    expect(evidenceOf(results[0])?.sent[0].pem.trim()).toBe(valid.leaf.trim());
    await noLeaks();
  });

  test('warn and critical move the thresholds', async () => {
    const path = saved('a.pem', valid.cert);
    expect(await run(path, { warn: 91 })).toMatchObject([{ status: 'warning' }]);
    expect(await run(path, { critical: 91 })).toMatchObject([{ status: 'critical' }]);
    expect(await run(path, { warn: 90, critical: 90 })).toMatchObject([{ status: 'ok' }]);
  });

  test("the transport's options say how a host is reached", async () => {
    const [server, proxy] = [await tlsServer(valid), await socksProxy()];
    const dns = { servers: [(await dnsServer({ 'good.test': '127.0.0.1' })).address] };
    const noLeaks = leakCheck();
    const target = `good.test:${server.port}`;
    expect(await run(target, { dns })).toMatchObject([{ status: 'ok', address: '127.0.0.1' }]);
    expect(await run(target, { dns, allAddresses: true, proxy: proxy.url })).toMatchObject([
      { status: 'ok' },
    ]);
    expect(proxy.accepted).toBe(1);
    await noLeaks();
  });

  test('a verify function that refuses is never ok', async () => {
    const tls = { ca: root.pem, verify: () => false };
    const results = await run([(await tlsServer(valid)).address, saved('a.pem', valid.cert)], { tls });
    expect(results.map(({ status }) => status).sort()).toEqual(['critical', 'unknown']);
  });

  test('shards share a list, with nothing left out and nothing twice', async () => {
    const linesOf = async (index: number) =>
      (await run(list('1', '2', '# no', '4', '5', '6'), { shard: { index, count: 2 } })).map(
        ({ line }) => line,
      );
    expect([await linesOf(0), await linesOf(1)]).toEqual([
      [1, 4, 6],
      [2, 5],
    ]);
  });

  test('a target that finds no descriptor waits for one, and is unknown only if there is none at all', async () => {
    const { address } = await tlsServer(valid);
    const direct = createDialer();
    function dialerWith(free: number): Dial {
      return async (target, options) => {
        if (free === 0) throw Object.assign(new Error('too many open files'), { code: 'EMFILE' });
        free--;
        const socket = await direct(target, options);
        const destroy = socket.destroy.bind(socket);
        socket.destroy = (error) => {
          if (!socket.destroyed) free++;
          return destroy(error);
        };
        return socket;
      };
    }
    const statuses = async (free: number) =>
      (await run(Array(12).fill(address), { dialer: dialerWith(free), concurrency: 8 })).map(
        (each) => each.status,
      );
    expect(await statuses(2)).toEqual(Array(12).fill('ok'));
    expect(await statuses(0)).toEqual(Array(12).fill('unknown'));
  });
});

test.each([
  [{ concurency: 1 }, /no option "concurency"/],
  [{ concurrency: 0 }, /concurrency must be/],
  [{ warn: '20' }, /warn must be/],
  [{ critical: -1 }, /critical must be/],
  [{ timeout: '1s' }, /timeout/],
  [{ signal: {} }, /signal/],
  [{ starttls: 'gopher' }, /starttls must be one of smtp/],
  [{ tls: { starttls: 'smtp' } }, /beside tls/],
  [{ tls: { cacert: 'x' } }, /no option "cacert"/],
  [{ shard: { index: 2, count: 2 } }, /shard.index/],
  [{ allAddresses: 'no' }, /allAddresses/],
])('%j is refused before any target is checked', async (options, message) => {
  const error = await run(saved('a.pem', valid.cert), options as AuditOptions).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(TypeError);
  expect(error.message).toMatch(message);
});

describe('readInventory', () => {
  test('takes a path, a file: URL, bytes and streams', async () => {
    const text = 'a.test # one\n\nb.test:8443';
    const path = saved('hosts.txt', text);
    const streams = [Readable.from([text.slice(0, 3), text.slice(3)]), new Blob([text]).stream()];
    for (const source of [path, pathToFileURL(path), new TextEncoder().encode(text), ...streams]) {
      expect(await all(readInventory(source, { name: 'fleet' }))).toEqual([
        { target: 'a.test', list: 'fleet', line: 1 },
        { target: 'b.test:8443', list: 'fleet', line: 3 },
      ]);
    }
  });

  test('a list that is missing, empty or of the wrong kind is an error', async () => {
    const missing = readInventory(join(scratchFolder(), 'none.txt'));
    await expect(run(missing)).rejects.toMatchObject({ code: 'ERR_BAD_INVENTORY' });
    await expect(run(list('# nothing'))).rejects.toMatchObject({ code: 'ERR_NO_TARGET' });
    await expect(run(Buffer.from('a.test') as never)).rejects.toThrow(/readInventory/);
    expect(() => readInventory('a.test\nb.test')).toThrow(/Buffer.from/);
    expect(() => readInventory('hosts.txt', { nmae: 'x' } as never)).toThrow(/no option/);
  });

  test('a list that breaks off gives the results so far, and then its error', async () => {
    const { address } = await tlsServer(valid);
    async function* breaking() {
      yield `${address}\n`;
      await setTimeout(1);
      throw new Error('the disk is gone');
    }
    const results = audit(readInventory(breaking()), usual);
    expect((await results.next()).value).toMatchObject({ status: 'ok' });
    await expect(results.next()).rejects.toThrow(/the disk is gone/);
  });
});

describe('a run', () => {
  test('leaves nothing open when its loop is left', async () => {
    const [good, silent] = [await tlsServer(valid), await tcpServer()];
    const nameserver = await dnsServer(() => undefined);
    const noLeaks = leakCheck();
    const source = new PassThrough();
    source.write([silent.address, 'slow.test', good.address, ''].join('\n'));
    for await (const result of audit(readInventory(source), {
      ...usual,
      dns: { servers: [nameserver.address] },
    })) {
      expect(result.target).toBe(good.address);
      await until(() => silent.sockets.size === 1 && nameserver.queries.length > 0);
      break;
    }
    expect(source.destroyed).toBe(true);
    await noLeaks();
  });

  test("ends with its signal's reason, or at its deadline, and blames no target", async () => {
    const silent = await tcpServer();
    const noLeaks = leakCheck();
    const controller = new AbortController();
    const first = audit(silent.address, { ...usual, signal: controller.signal }).next();
    await until(() => silent.sockets.size === 1);
    controller.abort('enough');
    await expect(first).rejects.toBe('enough');
    await expect(run(silent.address, { signal: controller.signal })).rejects.toBe('enough');
    expect(silent.accepted).toBe(1);
    const late = audit(silent.address, { ...usual, deadline: Deadline.after(30) }).next();
    await expect(late).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    await noLeaks();
  });

  test('gives each target its own timeout', async () => {
    const { address } = await tcpServer();
    const timedOut = { status: 'critical', error: { code: 'ETIMEDOUT' } };
    expect(await run([address, address], { timeout: 30, concurrency: 1 })).toMatchObject([
      timedOut,
      timedOut,
    ]);
  });

  test('takes no more of an endless source than its reader has room for, and closes it', async () => {
    let taken = 0;
    let isClosed = false;
    function* endless() {
      try {
        for (;;) yield `bad target ${taken++}`;
      } finally {
        isClosed = true;
      }
    }
    let read = 0;
    for await (const _ of audit(endless(), { ...usual, concurrency: 5 })) {
      if (++read < 100) continue;
      await setTimeout(20);
      break;
    }
    expect(taken).toBeLessThanOrEqual(100 + 5 + 1);
    await until(() => isClosed);
  });
});
