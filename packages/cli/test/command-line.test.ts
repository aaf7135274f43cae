import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { httpServer, repositoryRoot, scratchFolder } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { ALWAYS_ON, transferCommand } from '../src/transfer/flags.js';
import { readCommandLine } from '../src/transfer/syntax/command-line.js';
import { CURL_FLAGS } from '../src/transfer/syntax/curl-flags.js';
import { parseDate } from '../src/transfer/syntax/dates.js';
import { hawser, words } from './hawser.js';

// A process for each flag would be too slow, so most of these call the parser itself.
const { options } = transferCommand();
const ours = new Set(options.map(({ long = '' }) => long));
const opposite = (flag: string): string =>
  flag.startsWith('--no-') ? `--${flag.slice(5)}` : `--no-${flag.slice(2)}`;

function configFile(contents: string | Buffer): string {
  const path = join(scratchFolder(), 'job.cfg');
  writeFileSync(path, contents);
  return path;
}

test('every switch is taken back by its opposite', async () => {
  const switches = options
    .filter(({ required, long = '' }) => !required && !ours.has(opposite(long)))
    .map(({ long = '' }) => long)
    .filter((flag) => ![...ALWAYS_ON, '--next', '--version'].includes(flag));
  expect(switches.length).toBeGreaterThan(70);
  const args = [...switches, ...switches.map(opposite), 'site.test'];
  expect(await readCommandLine(args)).toEqual(await readCommandLine(['site.test']));
  expect((await readCommandLine(words('-k --no-insecure -k site.test')))?.groups[0].insecure).toBe(true);
});

test("a flag of curl's that we lack says so, and the manual lists it", async () => {
  const lacking = CURL_FLAGS.map((name) => `--${name}`).filter(
    (flag) => flag !== '--help' && !ours.has(flag) && !ours.has(opposite(flag)),
  );
  const [, section] = readFileSync(`${repositoryRoot}docs/cli.md`, 'utf8').split(
    '## Flags that are not supported',
  );
  const listed = section.split('\n## ')[0].match(/--[\w.-]*\w(?=`)/g);
  expect(listed?.sort()).toEqual(lacking.sort());
  for (const [flag, message] of [
    ['--hsts=secret', /^--hsts is a flag of curl's that hawser does not support\. See/],
    ['--http3', /does not support\. Use --http2\./],
    ['-sQ', /^-Q \(--quote\) is a flag of curl's/],
    ['--no-tcp-nodelay', /does not support/],
    ['--expand-url', /does not support/],
    ['--locaton', /^Unknown option '--locaton'\. Did you mean --location\?/],
    ['--HEADER', /Did you mean --header\?/],
    ['--no-output', /^--output is no switch/],
  ] as const) {
    await expect(readCommandLine([flag, 'site.test'])).rejects.toThrow(message);
  }
});

test('--next resets the flags of a group, and keeps those of the run', async () => {
  const line = await readCommandLine(words('-k -u a:b one.test --next -s two.test'));
  expect(line?.groups).toMatchObject([
    { url: ['one.test'], insecure: true, user: 'a:b', silent: true },
    { url: ['two.test'], silent: true },
  ]);
  expect(Object.keys(line?.groups[1] ?? {}).filter((name) => /insecure|user/.test(name))).toEqual([]);
  await expect(readCommandLine(words('one.test --next -k'))).rejects.toThrow('No URL was given after --next');
});

test('a -K file means the same however it was saved', async () => {
  const text = '# Zoë\nheader = "X-Name: Zoë b"\n-L\n--url site.test # the site\n';
  for (const contents of [
    text,
    `\ufeff${text.replaceAll('\n', '\r\n')}`,
    text.replaceAll('\n', '\r').trimEnd(),
    Buffer.from(`\ufeff${text}`, 'utf16le'),
    text.replace('header = ', '\u00a0header\u00a0=\u00a0'),
  ]) {
    expect(await readCommandLine(['-K', configFile(contents)])).toMatchObject({
      groups: [{ header: ['X-Name: Zoë b'], location: true, url: ['site.test'] }],
      warnings: [],
    });
  }
});

test('a fault in a -K file is told by its line, and never by its value', async () => {
  const read = (text: string) => readCommandLine(['site.test', '-K', configFile(`silent\n${text}`)]);
  for (const [text, message] of [
    ['user "bob:secret', /^Line 2 of .* has a quote that is not closed/],
    ['usr = bob:secret', /^Line 2 of .*Unknown option '--usr'/],
    ['location = secret', /^Line 2 of .*--location takes no value/],
    ['user', /^Line 2 of .*argument missing/],
  ] as const) {
    const error = await read(text).catch((thrown) => thrown);
    expect(error.message).toMatch(message);
    expect(error.message).not.toContain('secret');
  }
  expect((await read('user-agent = two words'))?.warnings).toEqual([
    expect.stringContaining('double quotes'),
  ]);
  expect((await read('user = “bob”'))?.warnings).toEqual([expect.stringContaining('the quote “')]);
  const loop = configFile('');
  writeFileSync(loop, `config = ${JSON.stringify(loop)}`);
  await expect(readCommandLine(['-K', loop])).rejects.toThrow('none names itself');
});

test('-K - reads standard input', async () => {
  const site = await httpServer((request, response) => response.end(request.headers['x-a']));
  const input = `url = ${site.url}\nheader = "X-A: 1"\nnext\nurl = ${site.url}\nheader = "“X-A: 2”"\n`;
  expect(await hawser(['-K', '-'], { input })).toMatchObject({
    code: 2,
    stdout: '1',
    stderr: expect.stringContaining('"“X-A" is not a header name. Use plain quotes'),
  });
});

test.each([
  ['Sun, 06 Nov 1994 08:49:37 GMT', '1994-11-06T08:49:37.000Z'],
  ['Sunday, 06-Nov-94 08:49:37 EST', '1994-11-06T13:49:37.000Z'],
  ['20040912 15:05 -0700', '2004-09-12T22:05:00.000Z'],
  ['31 Feb 2020', undefined],
  ['report-1.txt', undefined],
])('-z reads %s', (text, time) => {
  expect(parseDate(text)?.toISOString()).toBe(time);
});
