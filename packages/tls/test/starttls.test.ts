import { createSecureContext, TLSSocket } from 'node:tls';
import { httpServer, leakCheck, tcpServer } from '@hawser/test-utils';
import { inspect, STARTTLS_PORTS, startTls, tlsDialer, tlsInfo } from '@hawser/tls';
import { expect, it, vi } from 'vitest';
import { Dialogue } from '../src/starttls/dialogue.js';
import { ca, dialer, echo, GOOD, issue, issuing, refusal, summary } from './scene.js';

const identity = await issue();

const LDAP_AGREES = '\x30\x0c\x02\x01\x01\x78\x07\x0a\x01\x00\x04\x00\x04\x00';
const MYSQL_GREETING = '\x12\x00\x00\x00\x0a8\x00abcd12345678\x00\xff\xff';
const FEATURES = "<?xml version='1.0'?>\n<stream:stream><stream:features><starttls/></stream:features>";

/** The greeting, and the answer to each command. TLS starts after the last. */
const REPLIES = {
  smtp: ['220 ready\r\n', '250-api.test\r\n250 STARTTLS\r\n', '220 go ahead\r\n'],
  imap: ['* OK ready\r\n', 'a1 OK go ahead\r\n'],
  pop3: ['+OK ready\r\n', '+OK go ahead\r\n'],
  ftp: ['220 ready\r\n', '234 go ahead\r\n'],
  postgres: ['', 'S'],
  ldap: ['', LDAP_AGREES],
  mysql: [MYSQL_GREETING],
  xmpp: ['', FEATURES, '<proceed xmlns="urn:ietf:params:xml:ns:xmpp-tls"/>'],
  'xmpp-server': ['', FEATURES, '<tls:proceed></tls:proceed>'],
  sieve: ['"IMPLEMENTATION" "test"\r\n"STARTTLS"\r\nOK\r\n', 'OK "go ahead"\r\n'],
};

async function serve([greeting, ...answers]: string[], { key, cert } = identity) {
  const secureContext = createSecureContext({ key, cert });
  const { port } = await tcpServer((socket) => {
    const left = [...answers];
    const upgrade = () => {
      const secure = new TLSSocket(socket, { isServer: true, secureContext });
      secure.on('error', () => {}).pipe(secure);
    };
    socket.write(greeting, 'latin1');
    socket.on('data', function answer(chunk) {
      socket.write(left.shift() ?? '', 'latin1');
      if (left.length > 0) return;
      socket.off('data', answer);
      // MySQL's request has no answer, so the handshake may come in the same packet.
      if (answers.length === 0) socket.pause().unshift(chunk.subarray(36));
      upgrade();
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

function outcome(protocol, pieces: string[]): string {
  const dialogue = new Dialogue(protocol, 'api.test');
  try {
    return ['', ...pieces].map((piece) => dialogue.advance(piece).ready).at(-1) ? 'ready' : 'waiting';
  } catch (error) {
    return error.message;
  }
}

it.each([
  ['ldap', '\x30\x84\0\0\0\x10\x02\x01\x01\x78\x84\0\0\0\x07\x0a\x01\x00\x04\x00\x04\x00', /^ready/],
  ['ldap', '\x30\x0e\x02\x01\x01\x78\x09\x0a\x01\x34\x04\x00\x04\x02no', /"result 52 no"/],
  ['ldap', LDAP_AGREES.replace('\x01\x01', '\x01\x00'), /result 0/],
  ['ldap', LDAP_AGREES.replace('\x78\x07', '\x78\x70'), /malformed/],
  ['ldap', '\x30\x00', /malformed/],
  ['ldap', `${LDAP_AGREES}x`, /injected/],
  ['ldap', '220 mail\r\n', /was "22"/],
  ['mysql', MYSQL_GREETING.replace('\xff\xff', '\xff\xf7'), /turned off/],
  ['mysql', '\x0a\0\0\0\xff\x69\x04blocked', /greeting was "blocked"/],
  ['mysql', '\x02\0\0\0\x0a\0', /greeting/],
  ['mysql', `${MYSQL_GREETING}x`, /injected/],
  ['mysql', '220 mail\r\n', /greeting was "220 "/],
  ['xmpp', '<stream:stream><stream:features/><proceed/>', /^ready/],
  ['xmpp', `${FEATURES}<failure/>`, /answer to starttls was "<failure>"/],
  ['xmpp', `${FEATURES}<proceed/><success/>`, /injected/],
  ['xmpp', `${FEATURES}<proceed>`, /^waiting/],
  ['xmpp', '<stream:stream><stream:error><host-unknown xmlns="x"/>', /stream error was "host-unknown"/],
  ['xmpp', '<stream:stream></stream:stream>', /ended the stream/],
  ['xmpp', '220 mail\r\n', /greeting was "220 mail"/],
  ['sieve', '"A" {4}\r\nOK\r\n\r\nOK\r\n', /^waiting/],
  ['sieve', 'OK\r\nOK {2}\r\ngo\r\n', /^ready/],
  ['sieve', 'OK\r\nNO "no TLS"\r\n', /answer to STARTTLS was "NO/],
  ['sieve', 'BYE\r\n', /greeting was "BYE"/],
  ['sieve', 'OK\r\nOK\r\nOK\r\n', /injected/],
])('%s: %j, whole or a byte at a time', (protocol, replies, expected) => {
  expect(outcome(protocol, [replies])).toMatch(expected);
  expect(outcome(protocol, [...replies])).toMatch(expected);
});

it('names the host to an XMPP server, as text', () => {
  const opening = (protocol, host: string) => new Dialogue(protocol, host).advance('').send;
  expect(opening('xmpp', "a'><b")).toMatch(/ to='a&#39;&#62;&#60;b' .*'jabber:client'/);
  expect(opening('xmpp-server', '::1')).toMatch(/ to='\[::1\]' .*'jabber:server'/);
});
