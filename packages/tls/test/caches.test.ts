import crypto from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import tls from 'node:tls';
import { Authority, httpServer, leakCheck, scratchFolder } from '@hawser/test-utils';
import { inspect, parseCertificates, tlsDialer, tlsInfo, verifyChain } from '@hawser/tls';
import { afterEach, expect, it, vi } from 'vitest';
import { ca, derOf, dialer, echo, issue, issuing, root, serve } from './scene.js';

afterEach(() => vi.restoreAllMocks());

const { cert, leaf } = await issue();

/**
 * Fills a cache with `size` entries, and checks that all are kept and that one more displaces the least
 * recently used. `use` needs the entry with that number, and tells whether it was there already.
 */
async function expectToHold(
  size: number,
  use: (number: number) => boolean | Promise<boolean>,
): Promise<void> {
  for (let number = 0; number < size; number++) expect(await use(number), `entry ${number}`).toBe(false);
  expect(await use(0), 'the oldest, in a full cache').toBe(true);
  expect(await use(size), 'one more').toBe(false);
  expect(await use(0), 'one that was used lately').toBe(true);
  expect(await use(1), 'the least recently used').toBe(false);
}

/** Whether `work` gets by without calling what `spy` watches. */
async function avoids(spy: { mock: { calls: unknown[] } }, work: () => Promise<unknown>): Promise<boolean> {
  const before = spy.mock.calls.length;
  await work();
  return spy.mock.calls.length === before;
}

it('a dialer keeps 256 sessions', async () => {
  const { target } = await serve({ ...(await issue({ names: ['*.api.test'] })), noDelay: true });
  const noLeaks = leakCheck();
  const dial = tlsDialer({ dialer, ca });
  await expectToHold(256, async (number) => {
    const socket = await echo(await dial({ ...target, host: `h${number}.api.test` }));
    return tlsInfo(socket)?.resumed === true;
  });
  await noLeaks();
});

it('a dialer keeps 128 replies to aia, for an hour', async () => {
  const repository = await httpServer((_, response) => response.end(issuing.pem));
  const { target } = await serve({
    noDelay: true,
    async SNICallback(name, done) {
      const own = await issue({ names: [name], issuerUrls: [`${repository.url}/${name}`] });
      done(null, tls.createSecureContext({ key: own.key, cert: own.leaf }));
    },
  });
  const noLeaks = leakCheck();
  // The issuer leads to no trusted root, which saves the second handshake.
  const options = { dialer, ca: (await Authority.root('Other')).pem, aia: true };
  const use = async (number: number): Promise<boolean> => {
    const before = repository.accepted;
    const { chain } = await inspect({ ...target, host: `h${number}.test` }, options);
    expect(chain[1]?.subject).toBe('CN=Issuing');
    return repository.accepted === before;
  };
  await expectToHold(128, use);
  const now = performance.now();
  const clock = vi.spyOn(performance, 'now').mockReturnValue(now + 59 * 60_000);
  expect(await use(1)).toBe(true);
  clock.mockReturnValue(now + 60 * 60_000);
  expect(await use(1)).toBe(false);
  clock.mockRestore();
  await noLeaks();
});

it('the process keeps 32 sets of roots', async () => {
  const capath = scratchFolder();
  fs.writeFileSync(join(capath, 'root.pem'), ca);
  const listing = vi.spyOn(fs, 'readdirSync');
  await expectToHold(32, (number) =>
    avoids(listing, () => verifyChain(cert, { ca: `${ca}${number}`, capath })),
  );
});

it('the process keeps 32 TLS contexts', async () => {
  const making = vi.spyOn(tls, 'createSecureContext');
  const refusing = () => Promise.reject(new Error('enough'));
  await expectToHold(32, (number) => {
    const dial = tlsDialer({ dialer: refusing, ca: `${ca}${number}` });
    return avoids(making, () => expect(dial({ host: 'api.test', port: 443 })).rejects.toThrow('enough'));
  });
});

it('the process keeps 512 parsed certificates', async () => {
  const seen = new Set<unknown>();
  await expectToHold(512, (number) => {
    // Parsing does not check the signature, which is at the end.
    const der = derOf(leaf);
    der.writeUInt32BE(number, der.length - 4);
    const [certificate] = parseCertificates(der);
    return seen.size === seen.add(certificate).size;
  });
});

it('the process keeps 8 sets of CRLs, with the checks of their signatures', async () => {
  const lists = (await root.crl()) + (await issuing.crl());
  const checking = vi.spyOn(crypto, 'verify');
  await expectToHold(8, (number) =>
    avoids(checking, () => verifyChain(cert, { ca, crl: `${lists}${number}` })),
  );
});
