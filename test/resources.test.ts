import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  Authority,
  dnsServer,
  httpProxy,
  httpServer,
  type RunOptions,
  run,
  scratchFolder,
  socksProxy,
} from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';

const BIG = 'x'.repeat(300_000);

/** Runs a line of shell, in which `"$@"` is Node with these arguments. */
const shell = (line: string, args: string[], options?: RunOptions) =>
  run('sh', ['-c', line, 'sh', process.execPath, ...args], options);

/** Runs a module under a `ulimit`, and gives what it passed to `report`. */
async function limited(limit: string, source: string, options?: RunOptions) {
  const prelude = `
    import fs from 'node:fs';
    const outcome = (call) => Promise.resolve().then(call).then(
      (value) => value ?? 'done',
      ({ name, code, message }) => ({ name, code, message }),
    );
    const report = (value) => fs.writeSync(1, JSON.stringify(value));
    async function withSpare(spare, call) {
      // Those of earlier calls close in the background.
      await new Promise((resolve) => setTimeout(resolve, 10));
      const held = [];
      try {
        for (;;) held.push(fs.openSync('/dev/null'));
      } catch {}
      for (const each of held.splice(0, spare)) fs.closeSync(each);
      return outcome(call).finally(() => held.forEach((each) => fs.closeSync(each)));
    }
    const shortThenNot = async (call, spare = 0) => [await withSpare(spare, call), await outcome(call)];
    /** The outcomes with no descriptor to spare, then one, then two, up to the first success. */
    async function untilEnough(call) {
      const seen = [];
      while (seen.length < 30 && seen.at(-1) !== 'hello') seen.push(await withSpare(seen.length, call));
      return seen;
    }
  `;
  const args = ['--input-type=module', '--eval', prelude + source];
  const { code, stdout, stderr } = await shell(`ulimit ${limit}; exec "$@"`, args, options);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return JSON.parse(stdout);
}

const failure = (code: string, words: RegExp) => ({
  name: expect.stringMatching(/^(?!Type)\w+Error$/),
  code,
  message: expect.stringMatching(words),
});
const NO_DESCRIPTOR = failure('EMFILE', /ulimit -n/);

const site = (options?) =>
  httpServer((request, response) => {
    response.setHeader('set-cookie', 'id=1').end(request.url === '/big' ? BIG : 'hello');
  }, options);

/** A folder with one file in it, and a check that it still has just that. */
function folderWithOldFile() {
  const folder = scratchFolder();
  const file = join(folder, 'kept');
  writeFileSync(file, '# old\n');
  const state = () => readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]);
  return { folder, file, state, untouched: state() };
}

describe.skipIf(process.platform === 'win32')('out of file descriptors', () => {
  test('each layer says so, and the same opener works once there are some', async () => {
    const [server, names, socks, proxy] = await Promise.all([
      site(),
      dnsServer({ 'site.test': '127.0.0.1' }),
      socksProxy(),
      httpProxy(),
    ]);
    const named = `http://site.test:${server.port}`;
    const { file } = folderWithOldFile();
    writeFileSync(file, 'hello');
    const outcomes = await limited(
      '-n 64',
      `
      import { buildOpener, FileHandler, Netrc } from '@hawser/opener';
      const through = (url, options) => {
        const opener = buildOpener({ timeout: 10_000, ...options });
        return shortThenNot(async () => (await opener.open(url)).text()).finally(() => opener.close());
      };
      const url = '${server.url}';
      report({
        connect: await through(url),
        'system resolver': await through('http://localhost:${server.port}', { family: 4 }),
        'loading dns-packet': await through('${named}', { dns: { servers: ['${names.address}'] } }),
        'DNS over UDP': await through('${named}', { dns: { servers: ['${names.address}'], cache: false } }),
        'DNS over TCP': await through('${named}', { dns: { servers: ['tcp://${names.address}'] } }),
        'HTTP proxy': await through(url, { proxy: 'http://${proxy.address}' }),
        'SOCKS proxy': await through(url, { proxy: 'socks5://${socks.address}' }),
        'a file': await through('file://${file}', { handlers: [new FileHandler()] }),
        netrc: await shortThenNot(() => Netrc.load(${JSON.stringify(file)}).then(() => 'hello')),
      });
      `,
    );
    for (const [name, outcome] of Object.entries(outcomes))
      expect.soft(outcome, name).toEqual([NO_DESCRIPTOR, 'hello']);
  });

  test('what could not be loaded is loaded later, however few descriptors there were', async () => {
    const authority = await Authority.root();
    const identity = await authority.issue({ names: ['127.0.0.1'] });
    const [server, socks, secure] = await Promise.all([site(), socksProxy(), site({ tls: identity })]);
    const { file: roots } = folderWithOldFile();
    writeFileSync(roots, authority.pem);
    const outcomes = await limited(
      '-n 128',
      `
      import { buildOpener, HTTPCookieProcessor } from '@hawser/opener';
      import { pageDistance } from '@hawser/rulecheck';
      const through = (url, options) => async () => {
        const opener = buildOpener({ timeout: 10_000, ...options });
        return opener.open(url).then((response) => response.text()).finally(() => opener.close());
      };
      report({
        socks: await untilEnough(through('${server.url}', { proxy: 'socks5://${socks.address}' })),
        'tough-cookie': await untilEnough(through('${server.url}', { handlers: [new HTTPCookieProcessor()] })),
        'default roots': await untilEnough(through('${secure.url}')),
        parse5: await untilEnough(() => pageDistance(Buffer.from('<p>'), Buffer.from('<b>')).then(() => 'hello')),
      });
      `,
      { env: { SSL_CERT_FILE: roots } },
    );
    for (const [name, seen] of Object.entries<unknown[]>(outcomes)) {
      expect.soft(seen, name).toEqual([...Array(Math.max(1, seen.length - 1)).fill(NO_DESCRIPTOR), 'hello']);
    }
  });

  test('a pool gives back the place of each connection that it could not make', async () => {
    const server = await site();
    const [short, later] = await limited(
      '-n 64',
      `
      import { buildOpener } from '@hawser/opener';
      const opener = buildOpener({ maxConnections: 2, timeout: 10_000 });
      const one = () => outcome(async () => (await opener.open('${server.url}')).text());
      report(await shortThenNot(() => Promise.all(Array.from({ length: 10 }, one))));
      `,
    );
    expect(short).toEqual(Array(10).fill(NO_DESCRIPTOR));
    expect(later).toEqual(Array(10).fill('hello'));
  });

  test('a download and a cookie file leave the old file whole', async () => {
    const server = await site();
    const { file, state } = folderWithOldFile();
    const seen = await limited(
      '-n 64',
      `
      import { MozillaCookieJar, urlretrieve } from '@hawser/opener';
      const file = ${JSON.stringify(file)};
      const states = [];
      const jar = new MozillaCookieJar(file);
      const noting = (call) => () => {
        states.push(fs.statSync(file).size);
        return call().then(() => 'done');
      };
      const saves = await shortThenNot(noting(() => jar.save()));
      const loads = await shortThenNot(() => jar.load());
      fs.writeFileSync(file, '# old\\n');
      const download = noting(() => urlretrieve('${server.url}', file));
      const downloads = await shortThenNot(download, 1);
      // Now that everything has loaded, the file is the first thing that needs a descriptor.
      fs.writeFileSync(file, '# old\\n');
      const later = await shortThenNot(download);
      report({ saves, loads, downloads, later, states });
      `,
    );
    const outcomes = [NO_DESCRIPTOR, 'done'];
    expect(seen).toEqual({
      saves: outcomes,
      loads: outcomes,
      downloads: outcomes,
      later: outcomes,
      states: Array(6).fill(6),
    });
    expect(state()).toEqual([['kept', 'hello']]);
  });

  test("the ruleset checker's configuration says so", async () => {
    const { folder, file } = folderWithOldFile();
    const outcomes = await limited(
      '-n 64',
      `
      import { loadConfig, loadRules } from '@hawser/rulecheck';
      await loadRules(${JSON.stringify(scratchFolder())}).catch(() => {});
      report([
        await withSpare(0, () => loadConfig(${JSON.stringify(file)})),
        await withSpare(0, () => loadRules(${JSON.stringify(folder)})),
      ]);
      `,
    );
    expect(outcomes).toEqual(Array(2).fill(failure('ERR_BAD_CONFIG', /EMFILE.*ulimit -n/)));
  });

  test('the command says so in one line, whether it runs out while loading or later', async () => {
    const server = await site();
    const { file, state } = folderWithOldFile();
    const source = `
      import { main } from '@hawser/cli';
      const said = [];
      process.stderr.write = (text, done) => done(void said.push(text));
      const fetch = () => main(['-sS', '-o', ${JSON.stringify(file)}, '${server.url}']);
      const codes = [await shortThenNot(fetch), await shortThenNot(fetch), await shortThenNot(fetch, 1)];
      report({ codes, said });
    `;
    const { codes, said } = await limited('-n 128', source);
    expect(codes).toEqual([
      [2, 0],
      [7, 0],
      [23, 0],
    ]);
    expect(said).toEqual(Array(3).fill(expect.stringMatching(/^hawser: \(\d+\) .*ulimit -n.*\n$/)));
    expect(state()).toEqual([['kept', 'hello']]);
  });
});

describe.skipIf(!existsSync('/dev/full'))('a full disk', () => {
  test('a download and a cookie file leave the old file whole, and smaller ones then fit', async () => {
    const server = await site();
    const { folder, file, state } = folderWithOldFile();
    const seen = await limited(
      '-f 8',
      `
      import { MozillaCookieJar, urlretrieve } from '@hawser/opener';
      const file = ${JSON.stringify(file)};
      const jar = new MozillaCookieJar();
      for (const name of 'abcd') jar.add({ name, value: 'x'.repeat(4000), domain: 'site.test' });
      const failed = [];
      for (const path of [file, '/dev/full']) {
        failed.push(await outcome(() => urlretrieve('${server.url}/big', path)), await outcome(() => jar.save(path)));
      }
      const left = [fs.readdirSync(${JSON.stringify(folder)}), fs.readFileSync(file, 'utf8'), jar.size];
      jar.clear();
      await jar.save(file);
      await urlretrieve('${server.url}', file);
      report({ failed, left });
      `,
    );
    const [tooLarge, full] = [failure('EFBIG', /kept/), failure('ENOSPC', /\/dev\/full/)];
    expect(seen).toEqual({ failed: [tooLarge, tooLarge, full, full], left: [['kept'], '# old\n', 4] });
    expect(state()).toEqual([['kept', 'hello']]);
  });

  test('the command exits with 23 for each thing that it writes', async () => {
    const server = await site();
    const { file } = folderWithOldFile();
    const fetch = ['entries/hawser.js', '-sS', `${server.url}/big`];
    const results = await Promise.all([
      shell('"$@" >/dev/full', fetch),
      shell('"$@" -D /dev/full -o /dev/null', fetch),
      shell('"$@" -c /dev/full -o /dev/null', fetch),
      shell(`ulimit -f 8; "$@" -o '${file}'`, fetch),
    ]);
    for (const { code, stderr } of results) {
      expect({ code, stderr }).toEqual({
        code: 23,
        stderr: expect.stringMatching(/^hawser: \(23\) Could not write .*(?:ENOSPC|EFBIG).*\n$/),
      });
    }
  });

  test('a report that does not fit leaves the old one whole', async () => {
    const { file, state, untouched } = folderWithOldFile();
    const args = ['entries/hawser.js', 'cert', '--html', '--file', '-', '--output', file];
    const { code, stderr } = await shell('ulimit -f 1; "$@"', args, { input: 'not a host\n'.repeat(50) });
    expect({ code, stderr }).toEqual({
      code: 3,
      stderr: expect.stringMatching(/^hawser.*kept.*EFBIG.*\n$/m),
    });
    expect(state()).toEqual(untouched);
  });
});

describe.skipIf(process.platform === 'win32')('a closed pipe', () => {
  const endless = () =>
    httpServer((_, response) => {
      const more = () => response.write(BIG, (error) => error || more());
      response.setHeader('set-cookie', 'id=1');
      more();
    });

  test('ends an endless transfer with 23, and the cookies are still saved', async () => {
    const server = await endless();
    const { file } = folderWithOldFile();
    const args = ['entries/hawser.js', '-sS', '-c', file, server.url];
    const { stdout, stderr } = await shell('("$@"; echo "exit $?" >&2) | head -c 3', args);
    expect(stdout).toBe('xxx');
    expect(stderr).toMatch(/^hawser: \(23\) Could not write to standard output: .*EPIPE.*\nexit 23\n$/);
    expect(readFileSync(file, 'utf8')).toMatch(/\tid\t1\n/);
  });

  test('ends an endless download, and the next one works', async () => {
    const [server, next] = await Promise.all([endless(), site()]);
    const { folder, file } = folderWithOldFile();
    const source = `
      import { urlretrieve } from '@hawser/opener';
      const error = await urlretrieve('${server.url}', '${folder}/pipe').catch((error) => error);
      await urlretrieve('${next.url}', ${JSON.stringify(file)});
      console.log(error.name, error.code, error.message);
    `;
    const line = `mkfifo '${folder}/pipe'; head -c 3 '${folder}/pipe' >/dev/null & exec "$@"`;
    const { stdout, stderr } = await shell(line, ['--input-type=module', '--eval', source]);
    expect({ stdout, stderr }).toEqual({
      stdout: expect.stringMatching(/^HawserError EPIPE .*pipe/),
      stderr: '',
    });
    expect(readFileSync(file, 'utf8')).toBe('hello');
  });
});
