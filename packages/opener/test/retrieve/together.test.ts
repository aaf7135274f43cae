import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createSecureServer } from 'node:http2';
import { join } from 'node:path';
import { inspect } from 'node:util';
import {
  HTTPCookieProcessor,
  HTTPDigestAuthHandler,
  ProxyDigestAuthHandler,
  RetryHandler,
  urlretrieve,
} from '@hawser/opener';
import { failure, httpProxy, leakCheck, listen, scratchFolder, selfSigned, until } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { opening } from '../peers.js';

const identity = await selfSigned({ names: ['127.0.0.1', '127.0.0.2'] });
const STEPS = ['challenge', 'busy', 'redirect', 'file', 'body'];

/**
 * A download over HTTP/2, through a proxy that wants Digest. The site sets a cookie, wants Digest too, is
 * busy once, and redirects to a mirror. At the step `last` the peer goes silent, and `onSilence` is called.
 */
async function scene(last?: string, onSilence = () => {}) {
  const seen: Record<string, unknown[]> = {};
  const script = ({ headers }, response) => {
    const step = STEPS[Object.keys(seen).length] as string;
    seen[step] = [
      headers.cookie,
      /nc=0*(\d)/.exec(headers.authorization)?.[1],
      headers['proxy-authorization'],
    ];
    if (step === last) return onSilence();
    response.setHeader('set-cookie', `id=${step}-hunter2`);
    const challenge = 'Digest realm="r", nonce="n", qop="auth"';
    if (step === 'challenge') response.writeHead(401, { 'www-authenticate': challenge }).end();
    else if (step === 'busy') response.writeHead(503).end();
    else if (step === 'redirect')
      response.writeHead(302, { location: `https://${mirror.address}/?key=hunter2` }).end();
    else if (last === 'body') response.write('ne', onSilence);
    else response.end('new');
  };
  const site = await listen(createSecureServer(identity, script));
  const mirror = await listen(createSecureServer(identity, script), { host: '127.0.0.2' });
  const proxy = await httpProxy({ credentials: { username: 'bob', password: 'hunter2' }, scheme: 'digest' });
  const [toSite, toProxy] = [new HTTPDigestAuthHandler(), new ProxyDigestAuthHandler()];
  toSite.addPassword(null, site.address, 'ann', 'hunter2');
  toProxy.addPassword(null, proxy.address, 'bob', 'hunter2');
  const opener = opening({
    handlers: [new HTTPCookieProcessor(), toSite, toProxy, new RetryHandler({ delay: 1 })],
    proxy: proxy.url,
    http2: true,
    tls: { ca: identity.cert },
    allow: (_address, port) => port !== proxy.port,
  });
  const folder = scratchFolder();
  const file = join(folder, 'file');
  writeFileSync(file, 'old');
  const checkLeaks = leakCheck();
  return {
    seen,
    opener,
    download: (options = {}) => urlretrieve(`https://${site.address}/`, file, { opener, ...options }),
    /** What is on the disk, once nothing is left open. */
    async outcome() {
      await opener.close();
      await until(() => proxy.sockets.size === 0);
      await checkLeaks();
      return [readdirSync(folder), readFileSync(file, 'utf8')];
    },
  };
}

test('cookies, Digest twice, a retry, a redirect, HTTP/2 and allow work as one, and the mirror learns nothing', async () => {
  const { seen, download, outcome } = await scene();
  await download();
  expect(seen).toEqual({
    challenge: [undefined, undefined, undefined],
    busy: ['id=challenge-hunter2', '1', undefined],
    redirect: ['id=busy-hunter2', '2', undefined],
    file: [undefined, undefined, undefined],
  });
  expect(await outcome()).toEqual([['file'], 'new']);
});

test.each(STEPS)('an abort at the step "%s" leaves the old file, and nothing else', async (step) => {
  const controller = new AbortController();
  const { download, outcome } = await scene(step, () => controller.abort('enough'));
  await expect(download({ signal: controller.signal })).rejects.toBe('enough');
  expect(await outcome()).toEqual([['file'], 'old']);
});

test.each(STEPS)(
  'closing the opener at the step "%s" does too, and the error holds no secret',
  async (step) => {
    const { download, outcome, opener } = await scene(step, () => void opener.close());
    const { error } = await failure(download);
    expect(error).toMatchObject({ code: 'ERR_CLOSED' });
    expect(inspect(error, { depth: null })).not.toContain('hunter2');
    expect(await outcome()).toEqual([['file'], 'old']);
  },
);

test.each([0, 2, 8, 32, 128])('so does a deadline of %i ms, wherever it falls', async (timeout) => {
  const { download, outcome } = await scene('body');
  const { error } = await failure(() => download({ timeout }));
  expect(error).toMatchObject({ code: 'ETIMEDOUT', kind: 'total' });
  expect(inspect(error, { depth: null })).not.toContain('hunter2');
  expect(await outcome()).toEqual([['file'], 'old']);
});
