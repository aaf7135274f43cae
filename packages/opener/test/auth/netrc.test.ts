import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Handler, HawserError, Netrc, NetrcHandler } from '@hawser/opener';
import { httpServer, run, scratchFolder } from '@hawser/test-utils';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { opening } from '../peers.js';
import { guardedServer } from './guarded-server.js';

const AS_CURL: [string, string][] = [
  ['machine 127.0.0.1 login a password b', 'a:b'],
  ['MACHINE 127.0.0.1\r\n\tPassword b\r\n\tLOGIN a\r\n', 'a:b'],
  ['machine x login no password no\ndefault login a password b\n', 'a:b'],
  ['machine 127.0.0.1 login a password b\nmachine 127.0.0.1 login c password d\n', 'a:b'],
  ['# machine 127.0.0.1 login no password no\nmachine 127.0.0.1 login a password b#c # note\n', 'a:b#c'],
  ['machine 127.0.0.1 login "a b" password "q\\"\\\\\\t x"\n', 'a b:q"\\\t x'],
  ['machine 127.0.0.1 login a account z password b\\c\n', 'a:b\\c'],
  ['machine 127.0.0.1 login machine password default\n', 'machine:default'],
  ['machine 127.0.0.1 login é password à\n', 'é:à'],
  ['macdef init\nmachine 127.0.0.1 login no password no\n\nmachine 127.0.0.1 login a password b\n', 'a:b'],
];
const pairIn = (contents: string | Uint8Array) =>
  Object.values(new Netrc(contents).find('127.0.0.1') ?? {}).join(':');

test.each<[string | Uint8Array, string]>([
  ...AS_CURL,
  ['\ufeffmachine 127.0.0.1 login a password b', 'a:b'],
  [Buffer.from('\ufeffmachine 127.0.0.1 login a password é', 'utf16le'), 'a:é'],
  ['machine 127.0.0.1 login a password #b', 'a:#b'],
  ['default login no password no\nmachine 127.0.0.1 login a password b', 'a:b'],
  ['machine 127.0.0.1 login a\nmachine x password no', 'a:'],
  ['machine x login no password no', ''],
])('%j gives %j', (contents, pair) => {
  expect(pairIn(contents)).toBe(pair);
});

test('curl reads the same', async ({ skip }) => {
  const server = await httpServer((request, response) =>
    response.end(Buffer.from(request.headers.authorization?.slice(6) ?? '', 'base64')),
  );
  const file = join(scratchFolder(), 'netrc');
  // curl 7.88 takes the entries in a macro for real ones.
  for (const [contents, pair] of AS_CURL.filter(
    ([text]) => !text.includes('macdef') && !text.includes('\\t'),
  )) {
    writeFileSync(file, contents);
    const { stdout } = await run('curl', ['-qs', '--netrc-file', file, server.url]).catch(() =>
      skip('no curl'),
    );
    expect(stdout, contents).toBe(pair);
  }
});

test('faults are named by line, with no secret', async () => {
  expect(() => new Netrc('machine a\npassword "secret')).toThrow(
    /^Line 2 of the netrc file has a quote that is not closed. Add the other.$/,
  );
  expect(() => new Netrc('default\xa0login a')).toThrow(/Line 1 .* no-break space/);
  expect(() => new Netrc(`password "${'x'.repeat(2e7)}"`)).toThrow(/Line 1 .* over a million/);
  const legacy = new Netrc(
    Buffer.from('machine a login u password p\nmachine b login u password é', 'latin1'),
  );
  expect(legacy.find('A')).toEqual({ username: 'u', password: 'p' });
  expect(() => legacy.find('b')).toThrow(/Line 2 .* not UTF-8/);
  await expect(Netrc.load(join(scratchFolder(), 'none'))).rejects.toMatchObject({ code: 'ENOENT' });
});

const ANN = 'machine a.test login ann password 1\n';
const BEN = 'machine b.test login ben password 2\n';

test.each([
  ['two files with marks', Buffer.from(`\ufeff${ANN}\ufeff${BEN}`)],
  ['two in UTF-16', Buffer.from(`\ufeff${ANN}\ufeff${BEN}`, 'utf16le')],
  ['UTF-16 after UTF-8', Buffer.concat([Buffer.from(ANN), Buffer.from(BEN, 'utf16le')])],
  ['UTF-8 after UTF-16', Buffer.concat([Buffer.from(ANN, 'utf16le'), Buffer.from(BEN)])],
  ['a zero-width space and a Ctrl-Z', Buffer.from(`${ANN}\u200b${BEN.trim()}\x1a`)],
])('each host keeps its own password with %s', (_name, contents) => {
  const netrc = new Netrc(contents);
  expect(netrc.find('a.test')).toEqual({ username: 'ann', password: '1' });
  expect(netrc.find('b.test')).toEqual({ username: 'ben', password: '2' });
});

test.each([
  [`${ANN}machne b.test login ben password 2\n`, 2],
  [`${ANN}host b.test\npassword 2\n`, 2],
  [ANN.trim() + BEN, 1],
])("a lost machine keyword never gives one host another's password: %j", (contents, line) => {
  const netrc = new Netrc(`${contents}machine c.test login cy port 21 password 3\n`);
  expect(() => netrc.find('a.test')).toThrow(new RegExp(`^Line ${line} .* second login or password`));
  expect(netrc.find('c.test')).toEqual({ username: 'cy', password: '3' });
});

test('any text gives entries or a typed error', () => {
  const word = fc.oneof(
    fc.constantFrom('machine', 'a', 'login', 'password', 'default', 'macdef', '"', '\\', '#', '\n'),
    fc.string(),
  );
  const property = fc.property(fc.array(word), (words) => {
    try {
      expect(['object', 'undefined']).toContain(typeof new Netrc(words.join(' ')).find('a'));
    } catch (error) {
      expect(error).toBeInstanceOf(HawserError);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test.each([
  ['http://a.test/?http://b.test/', ['ann:1', 'ben:2']],
  ['http://c.test/?http://d.test/', ['guest:0', undefined]],
  ['https://a.test/?http://a.test/', ['ann:1', undefined]],
  ['http://amy@a.test/?/next', ['amy:3', 'amy:3']],
  ['http://own:pw@a.test/?http://b.test/', ['own:pw', 'ben:2']],
])('%s signs in as %j', async (url, expected) => {
  const netrc = new Netrc(`machine a.test login ann password 1
    machine b.test login ben password 2
    machine a.test login amy password 3
    default login guest password 0`);
  const seen: unknown[] = [];
  const web: Handler = {
    open(request) {
      const header = request.getHeader('authorization');
      seen.push(header ? atob(header.slice(6)) : undefined);
      const location = new URL(request.url).search.slice(1);
      return location ? { status: 302, headers: { location } } : { status: 200 };
    },
  };
  await opening({ handlers: [new NetrcHandler(netrc), web] }).open(url);
  expect(seen).toEqual(expected);
});

test('a loaded file answers Digest without sending Basic', async () => {
  const server = await guardedServer();
  const file = join(scratchFolder(), 'netrc');
  writeFileSync(file, 'machine 127.0.0.1 login alice password wonder:land\n');
  await opening({ handlers: [new NetrcHandler(await Netrc.load(file), { scheme: 'digest' })] }).open(
    server.url,
  );
  expect(server.seen).toEqual(['none', 'Digest']);
});
