import { isIPv6 } from 'node:net';
import { Duplex } from 'node:stream';
import { bytesOfText, currentCall, lazy, requireLibrary } from '@hawser/core/kit';
import { loadSocks } from '#libraries';
import { type ProxyError, proxyError } from '../errors.js';
import { exchange, type Handshake, tunnelFields } from './exchange.js';
import { type SocksStep, socksRefusal } from './socks-replies.js';

const library = lazy('socks', async () => requireLibrary(loadSocks));

/**
 * The `socks` library always sets a timer, which keeps its client in memory until it fires. We replace the
 * timer's handler with one that does nothing, and let it fire at once. Should a later version rename the
 * handler, the timer is put as far off as possible instead.
 */
const TIMER_HANDLER = 'onEstablishedTimeout';
const LONGEST_DELAY = 2 ** 31 - 1;

/**
 * Asks a SOCKS proxy for `host`, which is the target's name or one of its addresses.
 *
 * The library never sees the socket: it would lose the bytes that follow the last reply, and set the
 * socket flowing. It talks to a stand-in, which is fed a byte at a time up to the end of each reply.
 * Its errors hold the password, so ours are made from the reply itself.
 */
export async function socksHandshake(handshake: Handshake, host: string): Promise<void> {
  const { hop, target } = handshake;
  const version = hop.scheme.startsWith('socks4') ? 4 : 5;
  checkHost(handshake, host, version);
  const { SocksClient } = await library();
  currentCall()?.emit('proxy:request', { ...tunnelFields(hop, target), host });

  const user = bytesOfText(hop.credentials?.username ?? '');
  const password = bytesOfText(hop.credentials?.password ?? '');
  const outbox: Buffer[] = [];
  let outcome: 'established' | 'failed' | undefined;
  const standIn = new Duplex({
    read() {},
    write(message: Buffer, _encoding, done) {
      outbox.push(message);
      done();
    },
  });
  const client = new SocksClient({
    command: 'connect',
    proxy: {
      type: version,
      host: 'proxy',
      port: hop.port,
      // The library can write only UTF-8, so it is made to leave room for the bytes.
      userId: '?'.repeat(user.length),
      password: '?'.repeat(password.length),
    },
    destination: { host, port: target.port },
    timeout: TIMER_HANDLER in SocksClient.prototype ? 1 : LONGEST_DELAY,
  });
  Object.assign(client, { [TIMER_HANDLER]() {} });
  client.on('established', () => (outcome = 'established')).on('error', () => (outcome = 'failed'));
  client.connect(standIn);

  for (let step: SocksStep = version === 4 ? 'socks4' : 'greeting'; ; ) {
    const reply: number[] = [];
    const message = outbox.shift() as Buffer;
    if (step === 'socks4') message.set(user, 8);
    // RFC 1929 §2.
    if (step === 'login') message.set([...user, password.length, ...password], 2);
    await exchange(handshake, message, (chunk) => {
      for (const [at, byte] of chunk.entries()) {
        reply.push(byte);
        const refusal = socksRefusal(step, reply, handshake, host);
        if (refusal !== undefined) throw refusal;
        standIn.emit('data', Buffer.of(byte));
        if (outcome !== undefined || outbox.length > 0 || (step === 'login' && reply.length === 2))
          return at + 1;
      }
      return undefined;
    });
    // The library judges the reply to a login asynchronously.
    if (outcome === undefined && outbox.length === 0) await new Promise(setImmediate);
    if (outcome === 'established') return;
    if (outbox.length === 0) {
      const fault = `broke off the SOCKS handshake. Check that it speaks ${hop.scheme}.`;
      throw proxyError(handshake, fault, { code: 'ERR_PROXY_PROTOCOL' });
    }
    step = step === 'greeting' && reply[1] === 2 ? 'login' : 'request';
  }
}

function checkHost({ hop, target }: Handshake, host: string, version: 4 | 5): void {
  const unfit = (fault: string, code: string): ProxyError => proxyError({ hop, target }, fault, { code });
  if (host.length > 255)
    throw unfit('cannot be sent a name of more than 255 bytes. Check the host.', 'EINVAL');
  if (hop.scheme === 'socks4' && isIPv6(host)) {
    throw unfit(`cannot be asked for ${host}: SOCKS4 has no IPv6. Use socks5.`, 'EAFNOSUPPORT');
  }
  // SOCKS4a takes such an address to mean that a name follows, and would read one from the tunnel's data.
  if (version === 4 && /^0\.0\.0\.[1-9]\d*$/.test(host)) {
    throw unfit(`cannot be asked for ${host}, which SOCKS4 reserves. Check the address.`, 'EINVAL');
  }
}
