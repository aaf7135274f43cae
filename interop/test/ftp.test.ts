import { randomUUID } from 'node:crypto';
import { createReadStream, writeFileSync } from 'node:fs';
import { CacheFTPHandler, CertificateError, FTPHandler, type OpenerOptions } from '@hawser/opener';
import { describe, expect, test } from 'vitest';
import { FILES } from '../files.js';
import { SOURCES } from '../servers/index.js';
import {
  expectBody,
  expectBytes,
  expectOutput,
  fileOf,
  fleet,
  hawser,
  logged,
  opener,
  proxies,
  saved,
} from './scene.js';

const { vsftpd, ftpPassword } = fleet;
type Mode = keyof typeof vsftpd;

const originOf = (mode: Mode, password = ftpPassword): string =>
  `${mode === 'implicit' ? 'ftps' : 'ftp'}://ftp:${password}@ftp.lab.test:${vsftpd[mode].ftp}`;

/** Puts a file on the server under a name that no other test uses. */
function freshFile(mode: Mode): string {
  const name = randomUUID();
  writeFileSync(`${vsftpd[mode].folder}/ftp/${name}`, FILES['medium.bin']);
  return name;
}

describe.each(['plain', 'explicit', 'implicit'] as const)('vsftpd, %s', (mode) => {
  const origin = originOf(mode);
  const secure = mode === 'explicit';
  const client = (options?: OpenerOptions) => opener({ handlers: [new FTPHandler({ secure })], ...options });
  const commands = (mark: string) => logged(vsftpd[mode], 'commands.log', mark);

  test('a large file arrives whole', async () => {
    const response = await expectBody(client().open(`${origin}/big.bin`), 'big.bin');
    expect(response.headers.get('content-length')).toBe(`${FILES['big.bin'].length}`);
    expect(response.tls?.valid).toBe(mode === 'plain' ? undefined : true);
  });

  test('a path with a space and an accent is found', async () => {
    await expectBody(client().open(`${origin}/a folder/é.bin`), 'small.bin');
  });

  test.each(['a%20folder/', 'a%20folder', 'a%20folder;type=d'])('%s is listed', async (path) => {
    expect(await (await client().open(`${origin}/${path}`)).text()).toMatch(/^.*é\.bin\r?\n$/);
  });

  test.each([
    ['bytes', () => FILES['big.bin']],
    ['a stream', () => createReadStream(saved(FILES['big.bin']))],
  ])('an upload of %s is stored exactly', async (_, data) => {
    const name = randomUUID();
    await (await client().open(`${origin}/${name}`, { method: 'PUT', data: data() })).bytes();
    expectBytes(fileOf(vsftpd[mode], `ftp/${name}`), 'big.bin');
  });

  test("a missing file and a wrong password carry the server's reply", async () => {
    await expect(client().open(`${origin}/absent`)).rejects.toMatchObject({ reply: 550 });
    await expect(client().open(`${originOf(mode, 'no')}/small.bin`)).rejects.toMatchObject({ reply: 530 });
  });

  test('CacheFTPHandler fetches file after file in one session', async () => {
    const cached = client({ handlers: [new CacheFTPHandler({ secure })] });
    const name = freshFile(mode);
    for (let round = 0; round < 3; round++) {
      await expectBody(cached.open(`${origin}/${name}`), 'medium.bin');
      await expectBody(cached.open(`${origin}/a folder/é.bin`), 'small.bin');
    }
    const sessions = commands(`RETR ${name}`).map((line) => /\[pid (\d+)]/.exec(line)?.[1]);
    expect(sessions).toEqual(Array(3).fill(expect.stringMatching(`^${sessions[0]}$`)));
  });

  // vsftpd takes data only from the control connection's address, so both went through the proxy.
  test.each([
    ['dante', proxies.dante('socks4'), SOURCES.dante],
    ['microsocks', proxies.microsocks('socks5h'), SOURCES.microsocks],
    ['squid', proxies.squidBasic(), SOURCES.squid],
  ])('a file comes through %s', async (_, proxy, source) => {
    const name = freshFile(mode);
    await expectBody(client({ proxy }).open(`${origin}/${name}`), 'medium.bin');
    expect(commands(`RETR ${name}`)).toEqual([expect.stringContaining(`"${source}"`)]);
  });

  test('the command fetches a file', async () => {
    expectOutput(await hawser(...(secure ? ['--ssl-reqd'] : []), `${origin}/big.bin`), 'big.bin');
  });
});

test('a server with no TLS is not told the user name when TLS is required', async () => {
  const user = randomUUID();
  const url = `ftp://${user}:secret@ftp.lab.test:${vsftpd.plain.ftp}/small.bin`;
  const logins = () => logged(vsftpd.plain, 'commands.log', `USER ${user}`);
  await expect(opener({ handlers: [new FTPHandler({ secure: true })] }).open(url)).rejects.toThrow(/TLS/);
  expect(logins()).toHaveLength(0);
  await expect(opener().open(url)).rejects.toMatchObject({ reply: 530 });
  expect(logins()).toHaveLength(1);
});

test.each(['explicit', 'implicit'] as const)('an untrusted server is refused, with %s TLS', async (mode) => {
  const client = opener({ handlers: [new FTPHandler({ secure: true })], tls: { ca: fleet.proxyRoot } });
  await expect(client.open(`${originOf(mode)}/small.bin`)).rejects.toBeInstanceOf(CertificateError);
});
