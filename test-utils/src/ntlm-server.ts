import { createHmac, randomBytes } from 'node:crypto';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { listen, type TestServer } from './servers.js';

/** Every user's password. Its hash is from MS-NLMP §4.2.2.1.2, so nothing here rests on Hawser's MD4. */
export const NTLM_PASSWORD = 'Password';
const NT_HASH = Buffer.from('a4f49c406510bdcab6824ee7c30fd852', 'hex');

const hmac = (key: Buffer, ...parts: Buffer[]) =>
  createHmac('md5', key).update(Buffer.concat(parts)).digest();

/** An NTLM CHALLENGE message. `targetInfo` is its pairs, in hex. */
export function ntlmChallenge(nonce: Buffer, targetInfo = `07000800${'01'.repeat(8)}00000000`): Buffer {
  const head = Buffer.alloc(48);
  head.write('NTLMSSP\0\x02', 'latin1');
  head.writeUInt32LE(0x888205, 20);
  nonce.copy(head, 24);
  head.writeUInt16LE(targetInfo.length / 2, 40);
  head.writeUInt32LE(48, 44);
  return Buffer.concat([head, Buffer.from(targetInfo, 'hex')]);
}

/** The fields of an AUTHENTICATE message, and whether it proves `NTLM_PASSWORD` with NTLMv2. */
export function readNtlmAnswer(message: Buffer, nonce: Buffer) {
  const field = (at: number) =>
    message.subarray(message.readUInt32LE(at + 4)).subarray(0, message.readUInt16LE(at));
  const [domain, user] = [28, 36].map((at) =>
    field(at).toString((message[60] as number) & 1 ? 'utf16le' : 'latin1'),
  );
  const nt = field(20);
  const key = hmac(NT_HASH, Buffer.from(`${user?.toUpperCase()}${domain}`, 'utf16le'));
  const isRight = nt.length > 24 && hmac(key, nonce, nt.subarray(16)).equals(nt.subarray(0, 16));
  return { domain, user, lm: field(12), nt, isRight };
}

export interface NtlmServerOptions {
  /** Whom it plays. With both, it is a proxy and the server behind it. */
  as?: ('proxy' | 'server')[];
  tls?: https.ServerOptions;
  /** What a 401 or 407 offers. */
  offers?: string[];
  /** It forgets a login after one request. */
  forgetful?: boolean;
  /** It closes the connection after its challenge. */
  closes?: boolean;
  /** A cookie that it sets with its challenge, and without which it forgets that. */
  cookie?: string;
}

export interface NtlmServer extends TestServer {
  url: string;
  /** Each request, as `METHOD step body-length`. A step is 1 or 3 for NTLM, another scheme's name, or `-`. */
  log: string[];
  answers: ReturnType<typeof readNtlmAnswer>[];
}

/**
 * Signs connections in with NTLMv2, under either scheme's name, and then answers `user:body`. `/open` needs no login,
 * and `/to?URL` redirects. It tunnels to 127.0.0.1 alone, and answers forwarded requests itself.
 */
export async function ntlmServer(options: NtlmServerOptions = {}): Promise<NtlmServer> {
  const { as = ['server'], tls, offers = ['NTLM'] } = options;
  const log: string[] = [];
  const answers: NtlmServer['answers'] = [];
  const states = new WeakMap<object, Record<string, { nonce?: Buffer; user?: string }>>();

  function judge({ socket, headers, method, url }: http.IncomingMessage, body: string) {
    const all = states.get(socket) ?? { proxy: {}, server: {} };
    states.set(socket, all);
    const given = as.map((role) => {
      const [scheme, text = ''] =
        headers[role === 'proxy' ? 'proxy-authorization' : 'authorization']?.split(' ') ?? [];
      const token = Buffer.from(text, 'base64');
      return { role, scheme, token, step: text.startsWith('TlRMTVNT') ? token[8] : (scheme ?? '-') };
    });
    log.push(`${method} ${given.map(({ step }) => step).join('')} ${body.length}`);
    let user: string | undefined = 'nobody';
    for (const { role, scheme, token, step } of url?.endsWith('/open') ? [] : given) {
      const refusal =
        role === 'proxy'
          ? { status: 407, name: 'Proxy-Authenticate' }
          : { status: 401, name: 'WWW-Authenticate' };
      const { nonce } = all[role] ?? {};
      if (step === 1) {
        const fresh = randomBytes(8);
        all[role] = { nonce: fresh };
        return {
          ...refusal,
          values: [`${scheme} ${ntlmChallenge(fresh).toString('base64')}`],
          closes: options.closes,
        };
      }
      if (step === 3 && nonce && (headers.cookie ?? '').includes(options.cookie ?? '')) {
        const answer = readNtlmAnswer(token, nonce);
        answers.push(answer);
        all[role] = { user: answer.isRight ? answer.user : undefined };
      }
      user = all[role]?.user;
      if (user === undefined) return { ...refusal, values: offers, closes: false };
      if (options.forgetful) all[role] = {};
    }
    return user;
  }

  const server = tls ? https.createServer(tls) : http.createServer();
  server.on('request', async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => [])).toString();
    const verdict = judge(request, body);
    const location = /\/to\?(.*)/.exec(request.url ?? '')?.[1];
    if (typeof verdict === 'string') {
      response.writeHead(location ? 302 : 200, location ? { location } : {}).end(`${verdict}:${body}`);
      return;
    }
    if (options.cookie) response.setHeader('Set-Cookie', options.cookie);
    if (verdict.closes) response.setHeader('Connection', 'close');
    response
      .writeHead(verdict.status, { [verdict.name]: verdict.values, 'Content-Length': 7 })
      .end('Sign in');
  });
  server.on('connect', (request, socket: net.Socket) => {
    const verdict = judge(request, '');
    if (typeof verdict === 'string') {
      const target = net.connect(Number(request.url?.split(':').at(-1)), '127.0.0.1');
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket
        .on('close', () => target.destroy())
        .pipe(target.on('error', () => socket.destroy()))
        .pipe(socket);
      return;
    }
    const fields = verdict.values.map((value) => `${verdict.name}: ${value}\r\n`).join('');
    socket.write(
      `HTTP/1.1 407 Who\r\n${fields}${verdict.closes ? 'Connection: close\r\n' : ''}Content-Length: 7\r\n\r\nSign in`,
    );
    // node:http has let go of the connection, and takes it back for the next CONNECT.
    server.emit(tls ? 'secureConnection' : 'connection', socket);
  });
  const started = await listen(server);
  return Object.assign(started, { url: `${tls ? 'https' : 'http'}://${started.address}`, log, answers });
}
