import { setTimeout } from 'node:timers/promises';
import { inspect } from 'node:util';
import {
  HTTPBasicAuthHandler,
  HTTPDigestAuthHandler,
  HTTPPasswordMgr,
  HTTPPasswordMgrWithDefaultRealm,
  HTTPPasswordMgrWithPriorAuth,
  type PasswordQuestion,
} from '@hawser/opener';
import { leakCheck, run } from '@hawser/test-utils';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { opening } from '../peers.js';
import { ALICE, guardedServer } from './guarded-server.js';

const { username, password } = ALICE;

describe('password managers', () => {
  test('find what Python finds, but never give an https password to http', async ({ skip }) => {
    const host = fc.tuple(
      fc.constantFrom('a.test', 'b.a.test', '[::1]'),
      fc.constantFrom('', '', ':80', ':443', ':81'),
    );
    const path = fc.constantFrom('', '/', '/x', '/x/', '/xy', '/x/y', '/x?q');
    const url = fc
      .tuple(fc.constantFrom('http://', 'https://'), host, path)
      .map((parts) => parts.flat().join(''));
    const uri = fc.oneof(
      url,
      url,
      host.map((parts) => parts.join('')),
    );
    const realm = fc.constantFrom(null, 'r', 's');
    const cases = fc.sample(fc.tuple(fc.array(fc.tuple(realm, uri), { maxLength: 12 }), realm, url), {
      seed: 1,
      numRuns: 3000,
    });
    // Python is asked only about the entries that we may use.
    const fair = cases.map(([entries, realm, asked]) => {
      const usable = entries.filter(
        ([, stored]) => asked.startsWith('https:') || !stored.startsWith('https:'),
      );
      return [usable, realm, asked] as const;
    });
    const script = `
import json, sys, urllib.request as u
def find(entries, realm, asked):
    m = u.HTTPPasswordMgrWithDefaultRealm()
    for r, uri in entries: m.add_password(r, uri, uri, 'p')
    return m.find_user_password(realm, asked)[0]
print(json.dumps([find(*case) for case in json.load(sys.stdin)]))`;
    const python = await run('python3', ['-c', script], { input: JSON.stringify(fair) }).catch(() =>
      skip('no python3'),
    );
    const ours = fair.map(([entries, realm, asked]) => {
      const manager = new HTTPPasswordMgrWithDefaultRealm();
      for (const [each, stored] of entries) manager.addPassword(each, stored, stored, 'p');
      return manager.findUserPassword(realm, asked)[0];
    });
    const theirs: (string | null)[] = JSON.parse(python.stdout);
    const differences = fair.flatMap((each, at) =>
      ours[at] === theirs[at] ? [] : JSON.stringify([ours[at], theirs[at], each]),
    );
    expect(differences.slice(0, 5)).toEqual([]);
    expect(ours.filter(Boolean).length).toBeGreaterThan(300);
  });

  test.each([
    ['https://a.test', 'http://a.test/', null],
    ['https://a.test:8443', 'http://a.test:8443/', null],
    ['http://a.test', 'https://a.test/', 'u'],
    ['A.Test', 'https://a.test/x', 'u'],
    ['a.test/x', 'https://a.test/x/y', 'u'],
    ['http://bücher.test/é', 'http://xn--bcher-kva.test/%C3%A9/1', 'u'],
    ['http://a.test/x/', 'http://a.test/x/../y', null],
    ['http://a.test', 'http://a.test@b.test/', null],
    ['a.test:0080', 'http://a.test/', 'u'],
    ['http://bob:0081@a.test', 'http://a.test/', 'u'],
  ])('stored for %s and asked for %s gives %s', (stored, asked, user) => {
    const manager = new HTTPPasswordMgr();
    manager.addPassword('r', [stored], 'u', 'p');
    expect(manager.findUserPassword('r', asked)).toEqual([user, user && 'p']);
    expect(manager.findUserPassword('other', asked)).toEqual([null, null]);
  });

  test('refuse bad arguments, and show no password', () => {
    const handler = new HTTPBasicAuthHandler();
    expect(() => handler.addPassword(null, 'not a url', 'u', 'p')).toThrow(TypeError);
    expect(() => handler.addPassword(null, 'a.test', 'u', undefined as never)).toThrow(TypeError);
    expect(() => new HTTPBasicAuthHandler({ prompt() {} } as never)).toThrow(/Options come second/);
    expect(() => new HTTPBasicAuthHandler(null, { promt() {} } as never)).toThrow(/promt/);
    handler.addPassword(null, 'a.test', 'u', 'hunter2');
    expect(inspect(handler, { depth: 9 })).not.toContain('hunter2');
  });
});

describe('handlers', () => {
  test('Basic waits for a challenge, and reads a realm in UTF-8', async () => {
    const server = await guardedServer({ schemes: ['Basic'], realm: Buffer.from('café').toString('latin1') });
    const noLeaks = leakCheck();
    const handler = new HTTPBasicAuthHandler(new HTTPPasswordMgr());
    handler.addPassword('café', server.url, username, password);
    const opener = opening({ handlers: [handler] });
    expect(await (await opener.open(server.url, { data: 'a' })).text()).toBe('POST a');
    await opener.open(server.url);
    expect(server.seen).toEqual(['none', 'Basic', 'none', 'Basic']);
    await opener.close();
    await noLeaks();
  });

  test.each([
    [password, 200],
    ['wrong', 401],
  ])('with both installed, the password %s goes only as Digest', async (given, status) => {
    const server = await guardedServer({ schemes: ['Basic', 'Digest'] });
    const manager = new HTTPPasswordMgrWithDefaultRealm();
    manager.addPassword(null, server.url, username, given);
    const handlers = [new HTTPBasicAuthHandler(manager), new HTTPDigestAuthHandler(manager)];
    expect((await opening({ handlers, throwHttpErrors: false }).open(server.url)).status).toBe(status);
    expect(server.seen).toEqual(['none', 'Digest']);
  });

  test('Digest keeps its nonce after a redirect, but only where the password belongs', async () => {
    const server = await guardedServer();
    const handler = new HTTPDigestAuthHandler();
    handler.addPassword('club', `${server.url}/in`, username, password);
    const opener = opening({ handlers: [handler], throwHttpErrors: false });
    for (const path of ['/to?/in/a', '/in/b', '/out']) await opener.open(server.url + path);
    expect(server.seen).toEqual(['none', 'none', 'Digest', 'Digest', 'none']);
    expect(server.counts).toEqual(['n0/1', 'n0/2']);
  });

  test('a manager may be asynchronous, and is tried when the auth option fails', async () => {
    const server = await guardedServer({ schemes: ['Basic'] });
    const handler = new HTTPBasicAuthHandler({ findUserPassword: async () => [username, password] });
    const response = await opening({ handlers: [handler] }).open(server.url, {
      auth: { username, password: 'old' },
    });
    expect([response.status, server.seen]).toEqual([200, ['Basic', 'Basic']]);
  });

  test('prior authentication is given, learned and unlearned', async () => {
    const server = await guardedServer({ schemes: ['Basic'] });
    const manager = new HTTPPasswordMgrWithPriorAuth();
    manager.addPassword('club', `${server.url}/given`, username, password, true);
    manager.addPassword('club', `${server.url}/learned`, username, password);
    manager.addPassword('club', `${server.url}/wrong`, username, 'no', true);
    const opener = opening({ handlers: [new HTTPBasicAuthHandler(manager)], throwHttpErrors: false });
    for (const path of ['/given/a', '/learned/a', '/learned/a', '/wrong'])
      await opener.open(server.url + path);
    expect(server.seen).toEqual(['Basic', 'none', 'Basic', 'Basic', 'Basic']);
    expect(manager.isAuthenticated(`${server.url}/wrong`)).toBe(false);
  });
});

describe('a prompt', () => {
  test('is asked once for concurrent requests, again after a refusal, and then no more', async () => {
    const server = await guardedServer();
    const asked: PasswordQuestion[] = [];
    const prompt = (question: PasswordQuestion) =>
      setTimeout(20, asked.push(question) === 1 ? { username, password: 'typo' } : ALICE);
    const opener = opening({ handlers: [new HTTPDigestAuthHandler(null, { prompt })] });
    await Promise.all([1, 2, 3, 4].map(() => opener.open(server.url)));
    await opener.open(server.url);
    expect(asked).toHaveLength(2);
    expect(asked[0]).toMatchObject({
      url: `${server.url}/`,
      realm: 'club',
      scheme: 'digest',
      proxy: false,
      attempt: 1,
    });
  });

  test.each([
    ['gives nothing', () => undefined, 1],
    ['repeats itself', () => ({ username, password: 'no' }), 2],
    ['is wrong three times', ({ attempt }: PasswordQuestion) => ({ username, password: `no${attempt}` }), 4],
  ])('that %s leaves the 401', async (_, prompt, requests) => {
    const server = await guardedServer({ schemes: ['Basic'] });
    const opener = opening({ handlers: [new HTTPBasicAuthHandler(null, { prompt })] });
    await expect(opener.open(server.url)).rejects.toMatchObject({ status: 401 });
    expect(server.seen).toHaveLength(requests);
  });

  test('that never answers is ended by the deadline, and does not block the next', async () => {
    const server = await guardedServer({ schemes: ['Basic'] });
    const noLeaks = leakCheck();
    let prompt = (): Promise<typeof ALICE> => new Promise(() => {});
    const opener = opening({ handlers: [new HTTPBasicAuthHandler(null, { prompt: () => prompt() })] });
    await expect(opener.open(server.url, { timeout: 300 })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    prompt = async () => ALICE;
    expect((await opener.open(server.url)).status).toBe(200);
    await opener.close();
    await noLeaks();
  });

  test('is not asked for another origin', async () => {
    const [home, other] = [await guardedServer(), await guardedServer({ schemes: ['Basic'] })];
    const opener = opening({ handlers: [new HTTPBasicAuthHandler(null, { prompt: () => ALICE })] });
    await expect(opener.open(`${home.url}/to?${other.url}`)).rejects.toMatchObject({ status: 401 });
    expect(other.seen).toEqual(['none']);
  });
});
