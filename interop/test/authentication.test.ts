import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import {
  HTTPBasicAuthHandler,
  HTTPDigestAuthHandler,
  HTTPPasswordMgr,
  ProxyBasicAuthHandler,
  ProxyDigestAuthHandler,
} from '@hawser/opener';
import { describe, expect, test } from 'vitest';
import { REALM } from '../servers/passwords.js';
import {
  expectBody,
  expectOutput,
  fleet,
  hawser,
  logged,
  opener,
  origins,
  proxies,
  SCHEMES,
} from './scene.js';

const { apache, squid, users } = fleet;
const origin = `http://good.lab.test:${apache.http}`;
const auth = { username: 'carol', password: users.carol };

/** A URL that no other test opens, and a check of the statuses that Apache logged for it. */
function watched(area: string) {
  const mark = randomUUID();
  const lines = () => logged(apache, 'access.log', mark);
  // A line is written after its response, by one of many threads, so their order tells nothing.
  const statuses = () =>
    lines()
      .map((line) => Number(line.split(' ')[1]))
      .sort();
  return {
    url: `${origin}/${area}/medium.bin?${mark}`,
    lines,
    expectStatuses: (...expected: number[]) => expect.poll(statuses).toEqual(expected.sort()),
  };
}

describe('Apache', () => {
  test.each([
    ['basic', undefined, [200]],
    ['basic', 'any', [401, 200]],
    ['digest', undefined, [401, 200]],
    ['digest', 'digest', [401, 200]],
    ['digest', 'any', [401, 200]],
  ] as const)('/%s/ with the scheme %s takes %j', async (area, scheme, statuses) => {
    const { url, expectStatuses } = watched(area);
    await expectBody(opener().open(url, { auth: { ...auth, scheme } }), 'medium.bin');
    await expectStatuses(...statuses);
  });

  describe.each(['basic', 'digest'])('/%s/', (area) => {
    test('a wrong password is tried once', async () => {
      const { url, expectStatuses } = watched(area);
      const wrong = { ...auth, password: 'no', scheme: 'any' } as const;
      await expect(opener().open(url, { auth: wrong })).rejects.toMatchObject({ status: 401 });
      await expectStatuses(401, 401);
    });

    test('the handlers find the password by realm', async () => {
      const passwords = new HTTPPasswordMgr();
      passwords.addPassword('another realm', origin, 'carol', 'no');
      passwords.addPassword(REALM, origin, 'carol', users.carol);
      const handlers = [new HTTPBasicAuthHandler(passwords), new HTTPDigestAuthHandler(passwords)];
      await expectBody(opener({ handlers }).open(watched(area).url), 'medium.bin');
    });

    test('both Apache and squid are answered in one call', async () => {
      await expectBody(opener({ auth, proxy: proxies.squidDigest() }).open(watched(area).url), 'medium.bin');
    });

    test('the command signs in', async () => {
      expectOutput(await hawser(`--${area}`, '-u', `carol:${users.carol}`, watched(area).url), 'medium.bin');
    });
  });

  test('one Digest challenge serves twenty requests at once', async () => {
    const { url, expectStatuses } = watched('digest');
    const client = opener({ auth });
    const fetchOne = () => expectBody(client.open(url), 'medium.bin');
    await fetchOne();
    await Promise.all(Array.from({ length: 20 }, fetchOne));
    await expectStatuses(401, ...Array<number>(21).fill(200));
  });

  test('a stale nonce is replaced', async () => {
    const { url, lines } = watched('stale');
    const client = opener({ auth });
    await expectBody(client.open(url), 'medium.bin');
    await setTimeout(1200);
    await expectBody(client.open(url), 'medium.bin');
    await expect.poll(() => lines().join('\n')).toContain('stale=true');
  });
});

describe.each([
  ['Basic', ProxyBasicAuthHandler, squid.basic],
  ['Digest', ProxyDigestAuthHandler, squid.digest],
])("squid's %s", (_, Handler, port) => {
  test.each(SCHEMES)('is answered by its handler, for %s', async (scheme) => {
    const proxy = `http://127.0.0.1:${port}`;
    const handler = new Handler();
    handler.addPassword(REALM, proxy, 'carol', users.carol);
    const client = opener({ proxy, handlers: [handler] });
    // Squid checks the nonce count, and replaces a nonce after fifty uses.
    for (let count = 0; count < 60; count++) {
      const headers = { Connection: 'close' };
      await expectBody(client.open(`${origins[scheme]}/small.bin`, { headers }), 'small.bin');
    }
  });
});
