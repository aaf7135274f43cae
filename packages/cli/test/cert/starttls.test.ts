import { spawnSync } from 'node:child_process';
import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { drip, httpProxy, run, tcpServer } from '@hawser/test-utils';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Dialogue } from '../../../tls/src/starttls/dialogue.js';
import { Refusal, type StartTlsProtocol } from '../../../tls/src/starttls/protocols.js';
import { issuer, workplace } from './scene.js';

const identity = await issuer.issue({ names: ['127.0.0.1'] });
const hasOpenssl = spawnSync('openssl', ['version']).status === 0;

/** The greeting, then each command with its answer. The last starts TLS. */
const SERVERS: Record<StartTlsProtocol, [string, ...[string, string][]]> = {
  smtp: [
    '220-mail.test\r\n220 ready\r\n',
    ['EHLO ', '250-mail.test\r\n250-STARTTLS\r\n250 8BITMIME\r\n'],
    ['STARTTLS\r\n', '220 go ahead\r\n'],
  ],
  imap: [
    '* OK ready\r\n',
    [' CAPABILITY\r\n', '* CAPABILITY IMAP4rev1 STARTTLS\r\nTAG OK done\r\n'],
    [' STARTTLS\r\n', '* OK still here\r\nTAG OK go ahead\r\n'],
  ],
  pop3: ['+OK ready\r\n', ['STLS\r\n', '+OK go ahead\r\n']],
  ftp: ['220-Welcome\r\n to all\r\n220 ready\r\n', ['AUTH TLS\r\n', '234 go ahead\r\n']],
  postgres: ['', ['\x00\x00\x00\x08\x04\xd2\x16\x2f', 'S']],
};
const PROTOCOLS = Object.keys(SERVERS) as StartTlsProtocol[];

function server(protocol: StartTlsProtocol, injected = '') {
  const [greeting, ...steps] = SERVERS[protocol];
  return tcpServer((socket: Socket) => {
    socket.write(greeting);
    socket.on('data', function hear(chunk) {
      const command = chunk.toString('latin1');
      const step = steps.find(([wanted]) => command.includes(wanted));
      const answer = step?.[1].replace('TAG', command.split(' ')[0]) ?? '500 what?\r\n';
      if (step !== steps.at(-1)) return void socket.write(answer);
      socket.off('data', hear).write(answer + injected);
      new TLSSocket(socket, { isServer: true, ...identity }).on('error', () => {}).on('data', () => {});
    });
  });
}

const urlsOf = (injected?: string): Promise<string[]> =>
  Promise.all(
    PROTOCOLS.map(async (protocol) => `${protocol}://${(await server(protocol, injected)).address}`),
  );

test('each protocol is upgraded, and bytes injected before the handshake are refused', async () => {
  const [honest, tampered] = [await urlsOf(), await urlsOf('250 injected\r\n')];
  const { of } = await workplace().json([...honest, ...tampered]);
  for (const url of honest) expect(of[url]).toMatchObject({ status: 'ok', daysLeft: 90 });
  for (const url of tampered) {
    expect(of[url]).toMatchObject({
      status: 'critical',
      error: { code: 'ERR_STARTTLS', message: expect.stringContaining('injected') },
    });
  }
});

test.skipIf(!hasOpenssl)(
  'openssl s_client, where it is installed, gets the same from these servers',
  async () => {
    const urls = await urlsOf();
    const ours = await workplace().cert(['--pem', ...urls]);
    for (const url of urls) {
      const [protocol, address] = url.split('://');
      const { stdout } = await run('openssl', [
        's_client',
        '-showcerts',
        '-starttls',
        protocol,
        '-connect',
        address,
      ]);
      const theirs = stdout.match(/-----BEGIN CERTIFICATE[^-]*-----[^-]+-----END CERTIFICATE-----\n/g);
      expect(theirs).toHaveLength(2);
      expect(ours.stdout).toContain(`# ${url} (127.0.0.1)\n${theirs?.join('')}`);
    }
  },
);

test('--starttls works through a proxy, and a server that refuses, floods, drips or leaves is critical', async () => {
  const proxy = await httpProxy();
  const good = await server('smtp');
  const faulty = [
    [
      await tcpServer((socket) => socket.write('554 \x1b[2Jgo away\r\n')),
      /greeting was "554 \\x1b\[2Jgo away"/,
    ],
    [await tcpServer((socket) => socket.write('220-more\r\n'.repeat(10_000))), /over 64 KiB/],
    [await tcpServer((socket) => drip(socket, '220-wait\r\n')), /Timed out .* agree to STARTTLS/],
    [await tcpServer((socket) => socket.end()), /closed the connection/],
  ] as const;
  const targets = [good, ...faulty.map(([each]) => each)].map(({ address }) => address);
  const { of } = await workplace().json(['--starttls', 'smtp', '-m', '4', '-x', proxy.url, ...targets]);
  expect(of[good.address].status).toBe('ok');
  for (const [{ address }, message] of faulty) {
    expect(of[address]).toMatchObject({
      status: 'critical',
      error: { message: expect.stringMatching(message) },
    });
  }
  expect(proxy.requests).toHaveLength(targets.length);
});

function outcome(protocol: StartTlsProtocol, pieces: string[]): string {
  const dialogue = new Dialogue(protocol);
  try {
    return ['', ...pieces].map((piece) => dialogue.advance(piece).ready).at(-1) ? 'ready' : 'waiting';
  } catch (error) {
    if (error instanceof Refusal) return error.message;
    throw error;
  }
}

test.each([
  ['smtp', '220\n250\n220\n', /^ready/],
  ['smtp', '220 hi\r\n250 ok\r\n454 no TLS\r\n', /answer to STARTTLS was "454 no TLS"/],
  ['ftp', '120 soon\r\n220-a\r\n230 not the end\r\n220 b\r\n234 ok\r\n', /^ready/],
  ['ftp', '220 a\r\n530 no\r\n', /answer to AUTH TLS/],
  ['imap', '* PREAUTH hi\r\n', /greeting/],
  ['imap', '* OK\r\n* BYE\r\n', /answer to STARTTLS/],
  ['pop3', '+OK\r\n-ERR\r\n', /answer to STLS/],
  ['postgres', 'N', /turned off/],
] as const)('%s: %j', (protocol, replies, expected) => {
  expect(outcome(protocol, [replies])).toMatch(expected);
});

test('a dialogue ends the same however the bytes are split', () => {
  const token = fc.constantFrom(
    '220 a\r\n',
    '220-',
    '250 b\n',
    '234 c\r\n',
    '* OK\r\n',
    'a1 OK\r\n',
    '+OK\n',
    'S',
    '\r\n',
  );
  fc.assert(
    fc.property(
      fc.constantFrom(...PROTOCOLS),
      fc.array(fc.oneof(token, token, fc.string())),
      (protocol, parts) => {
        expect(outcome(protocol, [...parts.join('')])).toBe(outcome(protocol, [parts.join('')]));
      },
    ),
    { seed: 1, numRuns: 500 },
  );
});
