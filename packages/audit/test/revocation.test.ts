import {
  Authority,
  closedPort,
  holdClock,
  httpServer,
  leakCheck,
  socksProxy,
  tlsServer,
  until,
} from '@hawser/test-utils';
import { AuthorityInfoAccessExtension, CRLDistributionPointsExtension } from '@peculiar/x509';
import { expect, test } from 'vitest';
import { gapsIn, names, one, root, run, saved } from './judging.js';

const revocation = true;

/** A CA whose repository serves what `answers` holds for each path, and never answers for `null`. */
async function scene() {
  const answers: Record<string, string | Buffer | null> = { '/root.crl': await root.crl() };
  const asked: string[] = [];
  const { url } = await httpServer((request, response) => {
    asked.push(`${request.method} ${request.url}`);
    const answer = answers[request.url as string];
    if (answer !== null) response.writeHead(answer ? 200 : 404).end(answer);
  });
  const pointing = (crls: string[], ocsp: string[] = []) => ({
    extensions: [
      ...(crls.length > 0
        ? [new CRLDistributionPointsExtension(crls.map((path) => new URL(path, url).href))]
        : []),
      ...(ocsp.length > 0
        ? [new AuthorityInfoAccessExtension({ ocsp: ocsp.map((path) => url + path) })]
        : []),
    ],
  });
  const ca = await root.intermediate('CA', pointing(['/root.crl']));
  const issue = (crls: string[], ocsp?: string[]) => ca.issue({ names, ...pointing(crls, ocsp) });
  return { answers, asked, ca, issue, pointing };
}

test('each list is fetched once, by the route of the hosts, and only when asked', async () => {
  const { answers, asked, ca, issue } = await scene();
  const [good, lost] = [await issue(['/ca.crl']), await issue(['/ca.crl'])];
  answers['/ca.crl'] = await ca.crl({ revoke: [lost.leaf] });
  const [kept, revoked] = [(await tlsServer(good)).address, (await tlsServer(lost)).address];
  const plain = await one(revoked);
  expect([plain.status, gapsIn(plain), asked]).toEqual(['ok', ['revocation'], []]);

  const proxy = await socksProxy();
  const targets = [...Array(10).fill(kept), revoked, saved(lost.cert)];
  const noLeaks = leakCheck();
  const results = await run(targets, { revocation, proxy: proxy.url, secondHandshake: true });
  for (const result of results) {
    const expected =
      result.target === kept
        ? { status: 'ok', notChecked: [] }
        : { status: 'critical', problems: ['revoked'] };
    expect(result).toMatchObject(expected);
  }
  expect([results.length, asked.sort()]).toEqual([12, ['GET /ca.crl', 'GET /root.crl']]);
  expect(new Set(proxy.requests.map(({ port }) => port)).size).toBe(3);
  await noLeaks();
});

test('a revoked intermediate is found, with verify: false too', async () => {
  const { answers, ca, issue } = await scene();
  Object.assign(answers, { '/ca.crl': await ca.crl(), '/root.crl': await root.crl({ revoke: [ca.pem] }) });
  const path = saved((await issue(['/ca.crl'])).cert);
  for (const verify of [true, false]) {
    const { status, findings, chain } = await one(path, { revocation, tls: { verify } });
    expect([status, findings]).toMatchObject(['critical', [{ code: 'revoked', sha256: chain[1].sha256 }]]);
  }
});

test('a list that settles nothing is never taken for good', async () => {
  const { answers, ca, issue } = await scene();
  const path = saved((await issue(['/ca.crl'])).cert);
  const cases = [
    [undefined, /404/],
    ['<html>', /is no CRL/],
    [Buffer.alloc(16 * 1024 * 1024 + 1), /too large/],
    [await ca.crl({ from: -9, to: -1 }), /expired on/],
    [await ca.crl({ from: 1 }), /not valid until/],
    [await (await root.intermediate('CA')).crl(), /bad signature/],
    [await root.crl(), /not the one that was found/],
  ] as const;
  for (const [answer, message] of cases) {
    answers['/ca.crl'] = answer;
    expect(await one(path, { revocation })).toMatchObject({
      status: 'unknown',
      reasons: ['revocation-unavailable'],
      findings: [{ message: expect.stringMatching(message) }],
      daysLeft: 90,
    });
  }
});

test('a list that never comes is not taken for good', async () => {
  const { answers, asked, pointing } = await scene();
  answers['/silent.crl'] = null;
  const path = saved((await root.issue({ names, ...pointing(['/silent.crl']) })).cert);
  const clock = holdClock();
  const result = one(path, { revocation, timeout: 100 });
  await until(() => asked.length > 0);
  clock.release();
  expect(await result).toMatchObject({
    status: 'unknown',
    reasons: ['revocation-unavailable'],
    findings: [{ message: expect.stringMatching(/Timed out/) }],
    daysLeft: 90,
  });
});

test('a mirror stands in for a list that is down, and a failure is met only once', async () => {
  const { answers, asked, ca, issue } = await scene();
  answers['/mirror.crl'] = await ca.crl();
  const dead = `http://127.0.0.1:${await closedPort()}/`;
  const path = saved((await issue([dead, '/gone.crl', '/mirror.crl'])).cert);
  for (const result of await run([path, path], { revocation, concurrency: 1 })) {
    expect(result.status).toBe('ok');
    expect(result.notChecked[0].message).toMatch(/good by one source, but .*ECONNREFUSED/);
  }
  expect(asked.filter((each) => each.includes('gone'))).toHaveLength(1);
});

test('a responder is asked about each certificate once, and outweighs a list that is behind', async () => {
  const { answers, asked, ca, issue } = await scene();
  answers['/ca.crl'] = await ca.crl();
  const [alone, listed] = [await issue([], ['/ocsp']), await issue(['/ca.crl'], ['/ocsp'])];
  const forger = await (await Authority.root('Forger')).issue({ usage: 'ocsp' });
  const cases = [
    [alone, {}, 'ok'],
    [alone, { status: 'revoked' }, 'critical'],
    [alone, { status: 'unknown' }, 'unknown'],
    [alone, { from: -9, to: -1 }, 'unknown'],
    [alone, { responder: forger }, 'unknown'],
    [listed, { status: 'revoked' }, 'critical'],
  ] as const;
  for (const [{ cert, leaf }, options, status] of cases) {
    answers['/ocsp'] = ca.staple(leaf, options);
    expect(await run([saved(cert), saved(cert)], { revocation })).toMatchObject([{ status }, { status }]);
  }
  expect(asked.filter((each) => each === 'POST /ocsp')).toHaveLength(cases.length);
});

test('nothing is fetched for an untrusted chain, or by another scheme, and the result says so', async () => {
  const { asked, issue, pointing } = await scene();
  const stranger = await Authority.root('Stranger');
  const foreign = await stranger.issue({ names, ...pointing(['/evil.crl']) });
  const untrusted = await one(saved(foreign.leaf + stranger.pem), { revocation });
  expect([untrusted.notChecked[0].message, asked]).toEqual([expect.stringMatching(/not trusted/), []]);
  const result = await one(saved((await issue(['ldap://ca.test/crl', 'file:///ca.crl'])).cert), {
    revocation,
  });
  expect([result.status, result.notChecked[0].message]).toEqual([
    'ok',
    expect.stringMatching(/names no CRL/),
  ]);
});
