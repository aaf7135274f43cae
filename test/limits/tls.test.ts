import { createSecureServer } from 'node:http2';
import { Authority, httpServer, type Identity, listen, run, tcpServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { capped, flood, refused } from './capped.js';

const names = ['127.0.0.1'];
const TLS = "import { verifyChain } from '@hawser/tls';";
const site = (tls: Identity) => httpServer((_, response) => response.end('ok'), { tls });

test('a path may have 16 certificates', async () => {
  const authorities = [await Authority.root()];
  while (authorities.length < 40)
    authorities.push(await authorities.at(-1).intermediate(`CA ${authorities.length}`));
  const calls = {};
  for (const length of [16, 17, 41]) {
    const identity = await authorities[length - 2].issue({ names });
    calls[`verify ${length}`] = `(await verifyChain(${JSON.stringify(identity.cert)}, { ca })).valid`;
    calls[`connect ${length}`] = `text('${(await site(identity)).url}', { tls: { ca } })`;
  }
  const anyRefusal = { refused: expect.stringMatching(/CERT/) };
  expect(await capped(calls, { setUp: `${TLS} const ca = ${JSON.stringify(authorities[0].pem)};` })).toEqual({
    'verify 16': true,
    'verify 17': false,
    'verify 41': false,
    'connect 16': 'ok',
    'connect 17': anyRefusal,
    'connect 41': anyRefusal,
  });
});

test('a maze of cross-signed issuers is given up', async () => {
  const root = await Authority.root();
  const maze = await Promise.all(Array.from({ length: 12 }, (_, at) => Authority.root(`Maze ${at}`)));
  const crossings = await Promise.all(
    maze.flatMap((one) => maze.filter((other) => other !== one).map((other) => one.crossSign(other))),
  );
  const { leaf } = await maze[0].issue({ names });
  const call = `(await verifyChain(${JSON.stringify([leaf, ...crossings])}, { ca: ${JSON.stringify(root.pem)} })).valid`;
  expect(await capped({ valid: call }, { setUp: TLS })).toEqual({ valid: false });
});

test('a certificate may have a thousand names, but a list of 100 kB is refused', async () => {
  const root = await Authority.root();
  const withNames = async (length: number): Promise<string> => {
    const more = Array.from({ length }, (_, at) => `customer-${at}.hosting.site.test`);
    const { url } = await site(await root.issue({ names: [...names, ...more] }));
    return `text('${url}', { tls: { ca: ${JSON.stringify(root.pem)} } })`;
  };
  expect(await capped({ thousand: await withNames(1000), more: await withNames(4000) })).toEqual({
    thousand: 'ok',
    more: refused('ERR_SSL_EXCESSIVE_MESSAGE_SIZE'),
  });
});

test('aia fetches four issuers, and gives up on an endless reply or endless redirects', async () => {
  const authorities = [await Authority.root()];
  const asked = { endless: 0, loop: 0 };
  const files = await httpServer(({ url }, response) => {
    const name = url.slice(1);
    if (name in asked) asked[name]++;
    if (name === 'endless') flood(response, 'a', 'a');
    else if (name === 'loop') response.writeHead(302, { location: url }).end();
    else response.end(authorities[name].pem);
  });
  const at = (name: string | number) => ({ issuerUrls: [`${files.url}/${name}`] });
  for (let depth = 0; depth < 5; depth++)
    authorities.push(await authorities[depth].intermediate(`CA ${depth}`, at(depth)));
  const leafAlone = async (depth: number, where: string | number): Promise<string> => {
    const { key, leaf } = await authorities[depth].issue({ names, ...at(where) });
    const { url } = await site({ key, leaf, cert: leaf });
    return `text('${url}', { tls: { aia: true, ca: ${JSON.stringify(authorities[0].pem)} } })`;
  };
  const incomplete = refused('UNABLE_TO_VERIFY_LEAF_SIGNATURE');
  expect(
    await capped({
      four: await leafAlone(4, 4),
      five: await leafAlone(5, 5),
      endless: await leafAlone(1, 'endless'),
      loop: await leafAlone(1, 'loop'),
    }),
  ).toEqual({
    four: 'ok',
    five: refused('UNABLE_TO_GET_ISSUER_CERT_LOCALLY'),
    endless: incomplete,
    loop: incomplete,
  });
  expect(asked).toEqual({ endless: 1, loop: 4 });
});

test('a DNS over HTTPS response ends at 65,535 bytes', async () => {
  const root = await Authority.root();
  const server = createSecureServer(await root.issue({ names }), (_, response) =>
    flood(response.writeHead(200, { 'content-type': 'application/dns-message' }), 'a', 'a'),
  );
  const options = JSON.stringify({ servers: [`https://${(await listen(server)).address}/q`], ca: root.pem });
  expect(await capped({ endless: `text('http://site.test', { dns: ${options} })` })).toEqual({
    endless: refused('EBADRESP'),
  });
});

test('a server may send 64 KiB before it agrees to STARTTLS', async () => {
  const server = await tcpServer((socket) => flood(socket, '', '220-a\r\n'));
  const args = ['--max-old-space-size=96', 'entries/hawser.js', 'cert', '--json', `smtp://${server.address}`];
  const { code, stdout } = await run(process.execPath, args);
  expect(code).toBe(2);
  expect(JSON.parse(stdout).error).toMatchObject({
    code: 'ERR_STARTTLS',
    message: expect.stringContaining('64 KiB'),
  });
});
