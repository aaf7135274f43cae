import { once } from 'node:events';
import { audit } from '@hawser/audit';
import { Authority } from '@hawser/test-utils';
import { inspect, tlsDialer } from '@hawser/tls';
import { afterAll, expect, test } from 'vitest';
import { type Server, startDovecot, startMariadb, startProsody, startSlapd } from '../servers/index.js';

const root = await Authority.root();
const issuer = await root.intermediate();
const identity = await issuer.issue({ names: ['127.0.0.1', 'chat.test'] });
const expired = await issuer.issue({ names: ['old.test'], from: -9, to: -1.5 });
const host = '127.0.0.1';
const ca = root.pem;

const started: Server<string>[] = [];
afterAll(() => Promise.all(started.map((each) => each.stop())));

async function portsOf<Port extends string>(starting: Promise<Server<Port>>) {
  started.push(await starting);
  return (await starting).ports;
}

async function judge(target: string, servername?: string) {
  for await (const result of audit(target, { proxy: false, tls: { ca, servername } })) return result;
}

const GOOD = { status: 'ok', daysLeft: 90, others: [] };

/** The first thing that the server says over TLS, after `request`. */
async function answerTo(
  starttls: string,
  port: number,
  request: string,
  servername?: string,
): Promise<string> {
  const socket = await tlsDialer({ ca, starttls, servername })({ host, port }, { timeout: 10_000 });
  socket.write(request, 'latin1');
  const [chunk] = await once(socket.resume(), 'data');
  socket.destroy();
  return chunk.toString('latin1');
}

test('LDAP, against slapd', async () => {
  const [{ ldap }, plain] = await Promise.all([portsOf(startSlapd({ identity })), portsOf(startSlapd({}))]);
  expect(await judge(`ldap://${host}:${ldap}`)).toMatchObject(GOOD);
  // An anonymous bind, and its success.
  const bind = '\x30\x0c\x02\x01\x02\x60\x07\x02\x01\x03\x04\x00\x80\x00';
  expect(await answerTo('ldap', ldap, bind)).toContain('\x61\x07\x0a\x01\x00');
  await expect(inspect({ host, port: plain.ldap }, { starttls: 'ldap' })).rejects.toThrow(
    /result 2 unsupported/,
  );
});

test('MySQL, against MariaDB', async () => {
  const [{ mysql }, plain] = await Promise.all([
    portsOf(startMariadb({ identity })),
    portsOf(startMariadb({})),
  ]);
  expect(await judge(`mysql://${host}:${mysql}`)).toMatchObject(GOOD);
  // Packet 2 logs in as "u" with no password, and packet 3 is the OK.
  const login = `\x23\x00\x00\x02\x01\x8a\x00\x00\x00\x00\x00\x01\x21${'\x00'.repeat(23)}u\x00\x00`;
  expect((await answerTo('mysql', mysql, login)).slice(3, 5)).toBe('\x03\x00');
  await expect(inspect({ host, port: plain.mysql }, { starttls: 'mysql' })).rejects.toThrow(/turned off/);
});

test('XMPP, against Prosody, which chooses the certificate by the domain', async () => {
  const { client, server } = await portsOf(
    startProsody({ domains: { 'chat.test': identity, 'old.test': expired } }),
  );
  for (const target of [`xmpp://${host}:${client}`, `xmpp-server://${host}:${server}`]) {
    expect(await judge(target, 'chat.test')).toMatchObject(GOOD);
    expect(await judge(target, 'old.test')).toMatchObject({ status: 'critical', problems: ['expired'] });
    expect((await judge(target, 'absent.test'))?.error?.message).toContain('host-unknown');
  }
  const stream = `<stream:stream to='chat.test' version='1.0' xmlns='jabber:client' xmlns:stream='http://etherx.jabber.org/streams'>`;
  expect(await answerTo('xmpp', client, stream, 'chat.test')).toContain("from='chat.test'");
});

test('Sieve, against Dovecot', async () => {
  const { sieve } = await portsOf(startDovecot({ identity }));
  expect(await judge(`sieve://${host}:${sieve}`)).toMatchObject(GOOD);
  // RFC 5804 §2.2: it lists its capabilities again.
  expect(await answerTo('sieve', sieve, '')).toContain('"IMPLEMENTATION"');
});
