import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { buildOpener, type OpenerOptions } from '@hawser/opener';
import { Authority, closeLater, httpServer, run } from '@hawser/test-utils';
import { afterAll, describe, expect, test } from 'vitest';
import { buildKerberos } from '../kerberos.js';
import { startBindingServer, startKdc, startLoginApache, startLoginSquid } from '../servers/index.js';
import { NTLM_PASSWORD } from '../servers/logins.js';

const root = await Authority.root();
const identity = await root.issue({ names: ['127.0.0.1'] });
const NODE_PATH = buildKerberos();
const kdc = await startKdc();
const squid = await startLoginSquid(kdc);
const apache = await startLoginApache(kdc);
const binding = await startBindingServer(identity);
afterAll(() => Promise.all([kdc, squid, apache, binding].map((each) => each.stop())));

// The kerberos package reads these as it loads, so Negotiate is tested in other processes.
const env = { NODE_PATH, KRB5_CONFIG: `${kdc.folder}/krb5.conf`, KRB5CCNAME: `${kdc.folder}/tickets` };
await run('kinit', ['-k', '-t', `${kdc.folder}/ann.keytab`, 'ann'], { env });

const page = `http://localhost:${apache.ports.http}/page`;
const ann = { username: 'CORP\\ann', password: NTLM_PASSWORD, scheme: 'ntlm' } as const;
const proxyOf = (password: string) =>
  `http://CORP%5Cann:${encodeURIComponent(password)}@127.0.0.1:${squid.ports.proxy}`;

function opener(options: OpenerOptions = {}) {
  const built = buildOpener({ proxy: false, timeout: 15_000, ...options });
  closeLater(() => built.close());
  return built;
}

const logged = (mark: string) =>
  readFileSync(`${squid.folder}/access.log`, 'utf8')
    .split('\n')
    .filter((line) => line.includes(mark));

const echo = (tls?: typeof identity) =>
  httpServer(
    async (request, response) => response.end(`${Buffer.concat(await request.toArray()).length} bytes`),
    { tls },
  );

describe('NTLM', () => {
  test.each([
    ['http', 'ntlm'],
    ['https', 'ntlm'],
    ['http', 'any'],
    ['https', 'any'],
  ] as const)('takes an %s upload through Squid and ntlm_auth with %s', async (scheme, auth) => {
    const site = await echo(scheme === 'https' ? identity : undefined);
    const client = opener({ proxy: { url: proxyOf(NTLM_PASSWORD), auth }, tls: { ca: root.pem } });
    const large = Buffer.alloc(2_000_000);
    for (const data of [auth === 'ntlm' ? Readable.from([large]) : large, large]) {
      expect(await (await client.open(site.url, { data })).text()).toBe('2000000 bytes');
    }
  });

  test('tries a wrong password once at Squid', async () => {
    const [site, mark] = [await echo(), randomUUID()];
    const client = opener({ proxy: { url: proxyOf('wrong'), auth: 'ntlm' } });
    await expect(client.open(`${site.url}/${mark}`)).rejects.toMatchObject({ status: 407 });
    await expect.poll(() => logged(mark)).toHaveLength(2);
  });

  test('signs in to Apache with gss-ntlmssp, and lends the connection to nobody', async () => {
    const client = opener();
    for (const scheme of ['ntlm', 'ntlm', 'any'] as const) {
      const response = await client.open(page, { auth: { ...ann, scheme } });
      expect([await response.text(), response.headers.get('x-user')]).toEqual(['private', 'CORP\\ann']);
    }
    await expect(client.open(page)).rejects.toMatchObject({ status: 401 });
    await expect(client.open(page, { auth: { ...ann, password: 'wrong' } })).rejects.toMatchObject({
      status: 401,
    });
  });

  test('has a channel binding that gss-ntlmssp accepts for this certificate alone', async () => {
    const client = opener({ auth: ann, tls: { ca: root.pem } });
    const url = `https://127.0.0.1:${binding.ports.https}`;
    await expect(client.open(`${url}/other`)).rejects.toMatchObject({ status: 401 });
    expect((await client.open(url)).status).toBe(200);
  });
});

describe('Negotiate', () => {
  const proxy = `http://localhost:${squid.ports.proxy}`;
  const hawser = (args: string[], more = {}) =>
    run(process.execPath, ['entries/hawser.js', '-sSf', ...args], { env: { ...env, ...more } });

  test.each([
    ['--proxy-negotiate'],
    ['--proxy-negotiate', '-p'],
    ['--proxy-anyauth', '-U', ':'],
    ['--proxy-anyauth', '-p'],
  ])('passes Squid with the flags %#', async (...flags) => {
    const site = await echo();
    const result = await hawser([...flags, '-x', proxy, '-d', 'abc', site.url, site.url]);
    expect(result).toMatchObject({ code: 0, stdout: '3 bytes3 bytes', stderr: '' });
    await expect.poll(() => logged(site.address).at(-1)).toMatch(/^ann@CORP.TEST .* 200$/);
  });

  test.each(['--negotiate', '--anyauth'])('signs in to Apache with %s', async (flag) => {
    const result = await hawser([flag, '-u', ':', '-w', ' %header{x-user};', page, page]);
    expect(result).toMatchObject({ code: 0, stdout: 'private ann@CORP.TEST;'.repeat(2) });
  });

  test('says what to do with no ticket', async () => {
    const result = await hawser(['--proxy-negotiate', '-px', proxy, page], {
      KRB5CCNAME: `${kdc.folder}/none`,
    });
    expect(result).toMatchObject({ code: 94, stderr: expect.stringContaining('kinit') });
  });
});

test.each(['ntlm', 'negotiate'])(
  'the agent, the dispatcher and createSocket pass Squid with %s',
  async (auth) => {
    const site = await echo();
    const url = auth === 'ntlm' ? proxyOf(NTLM_PASSWORD) : `http://localhost:${squid.ports.proxy}`;
    const program = `
    import { once } from 'node:events';
    import http from 'node:http';
    import { text } from 'node:stream/consumers';
    import { createDispatcher } from '@hawser/dispatcher';
    import { createAgent, createSocket } from '@hawser/transport';
    const options = ${JSON.stringify({ proxy: { url, auth } })};
    const [agent, dispatcher] = [createAgent(options), createDispatcher(options)];
    for (const body of ['a', 'ab']) {
      console.log(await text((await once(http.request('${site.url}', { agent, method: 'PUT' }).end(body), 'response'))[0]));
      console.log(await (await fetch('${site.url}', { dispatcher, method: 'PUT', body })).text());
    }
    const socket = createSocket(options).connect(${site.port}, '127.0.0.1');
    socket.write('GET / HTTP/1.0\\r\\n\\r\\n');
    console.log((await text(socket)).slice(-7));
  `;
    const result = await run(process.execPath, ['--input-type=module', '--eval', program], { env });
    expect(result).toMatchObject({ code: 0, stdout: '1 bytes\n1 bytes\n2 bytes\n2 bytes\n0 bytes\n' });
  },
);

test.each([
  ['--proxy-ntlm', proxyOf(NTLM_PASSWORD)],
  ['--proxy-negotiate', `http://localhost:${squid.ports.proxy}`],
])('a program passes Squid under hawser run %s', async (flag, proxy) => {
  const site = await echo();
  const program = `fetch('${site.url}', { method: 'PUT', body: 'abc' }).then((reply) => reply.text()).then(console.log)`;
  const args = ['entries/hawser.js', 'run', flag, '-x', proxy, '--', process.execPath, '-e', program];
  expect(await run(process.execPath, args, { env })).toMatchObject({ code: 0, stdout: '3 bytes\n' });
  await expect.poll(() => logged(site.address).at(-1)).toMatch(/ann.* PUT .* 200$/);
});
