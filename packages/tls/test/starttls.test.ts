import { createSecureContext, TLSSocket } from 'node:tls';
import { httpServer, leakCheck, tcpServer } from '@hawser/test-utils';
import { inspect, STARTTLS_PORTS, startTls, tlsDialer, tlsInfo } from '@hawser/tls';
import { expect, it, vi } from 'vitest';
import { ca, dialer, echo, GOOD, issue, issuing, refusal, summary } from './scene.js';

const identity = await issue();

/** The greeting, and the answer to each command. TLS starts after the last. */
const REPLIES = {
  smtp: ['220 ready\r\n', '250-api.test\r\n250 STARTTLS\r\n', '220 go ahead\r\n'],
  imap: ['* OK ready\r\n', 'a1 OK go ahead\r\n'],
  pop3: ['+OK ready\r\n', '+OK go ahead\r\n'],
  ftp: ['220 ready\r\n', '234 go ahead\r\n'],
  postgres: ['', 'S'],
};

async function serve([greeting, ...answers]: string[], { key, cert } = identity) {
  const secureContext = createSecureContext({ key, cert });
  const { port } = await tcpServer((socket) => {
    const left = [...answers];
    socket.write(greeting);
    socket.on('data', function answer() {
      socket.write(left.shift() ?? '');
      if (left.length > 0) return;
      const secure = new TLSSocket(socket.off('data', answer), { isServer: true, secureContext });
      secure.on('error', () => {}).pipe(secure);
    });
  });
  return { host: 'api.test', port };
}

it.each(Object.keys(STARTTLS_PORTS))('%s is upgraded by each of the three functions', async (starttls) => {
  const target = await serve(REPLIES[starttls]);
  const noLeaks = leakCheck();
  const dial = tlsDialer({ dialer, ca, starttls });
  expect(summary(tlsInfo(await echo(await dial(target))))).toEqual(GOOD);
  expect(tlsInfo(await echo(await dial(target)))?.resumed).toBe(true);
  const upgraded = await startTls(await dialer(target), { host: 'api.test', ca, starttls });
  expect(summary(tlsInfo(await echo(upgraded)))).toEqual(GOOD);
  expect(summary(await inspect(target, { dialer, ca, starttls }))).toEqual(GOOD);
  await noLeaks();
});

it('checks the certificate, and fetches an intermediate with no dialogue', async () => {
  const repository = await httpServer((_, response) => response.end(issuing.pem));
  const own = await issue({ issuerUrls: [repository.url] });
  const target = await serve(REPLIES.smtp, { ...own, cert: own.leaf });
  const options = { dialer, ca, starttls: 'smtp' } as const;
  expect(summary((await refusal(tlsDialer(options)(target))).tls).problems).toEqual(['incomplete-chain']);
  const socket = await tlsDialer({ ...options, aia: true })(target);
  expect(summary(tlsInfo(await echo(socket))).warnings).toEqual(['transvalid']);
});

it.each([
  ['-ERR no\r\n', 'ERR_STARTTLS', /answer to STLS was "-ERR no"/],
  ['+OK\r\n+OK logged in\r\n', 'ERR_STARTTLS', /injected/],
  ['', 'ETIMEDOUT', /agree to STARTTLS/],
])('never goes on in plain text after %j, and closes the socket', async (answer, code, message) => {
  const target = await serve(['+OK\r\n', answer]);
  const socket = await dialer(target);
  const timeout = code === 'ETIMEDOUT' ? 100 : undefined;
  await expect(
    startTls(socket, { host: 'api.test', starttls: 'pop3', verify: false, timeout }),
  ).rejects.toMatchObject({ code, phase: 'tls', message: expect.stringMatching(message) });
  expect(socket.destroyed).toBe(true);
});

it.each(['SMTP', 'toString', '', true, null, ['smtp']])(
  'refuses starttls: %j before dialling',
  (starttls) => {
    expect(() => tlsDialer({ dialer: vi.fn(), starttls })).toThrow(/starttls must be one of smtp, imap/);
  },
);
