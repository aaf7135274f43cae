import { connect, isIP, type Socket } from 'node:net';
import type { SecureContext } from 'node:tls';
import { type Dial, operation, systemResolver, type Target, within } from '@hawser/core';
import type { Hosts } from './hosts.js';
import { withoutDot } from './names.js';
import type { ResolverOptions } from './options.js';
import type { ServerAddress } from './server-address.js';

// RFC 8305 §5.
const ATTEMPT_DELAY = 250;

/** Opens connections to nameservers. None holds the process: while a query waits, its retry timer does. */
export class Connector {
  readonly dialer: Dial | undefined;
  private readonly roots: string[] | undefined;
  private context: SecureContext | undefined;

  constructor(
    private readonly hosts: Hosts,
    { dialer, ca }: ResolverOptions,
  ) {
    this.dialer = dialer;
    this.roots = ca === undefined ? undefined : rootsOf(ca);
  }

  async open(server: ServerAddress, signal: AbortSignal): Promise<Socket> {
    const targets = (await this.bootstrap(server.host, signal)).map((host) => ({ host, port: server.port }));
    const socket = await firstToConnect(this.dialer ?? dialDirectly, targets, server.label, signal);
    socket.on('error', () => {}).unref?.();
    if (server.protocol === 'udp' || server.protocol === 'tcp') return socket;
    try {
      return await this.secure(socket, server, signal);
    } catch (error) {
      socket.destroy();
      throw error;
    }
  }

  // A server's own name cannot be asked of that server: it comes from hosts, else the dialer, else the OS.
  private async bootstrap(host: string, signal: AbortSignal): Promise<string[]> {
    if (isIP(host)) return [host];
    const listed = this.hosts.addressesOf(withoutDot(host));
    if (listed === undefined && this.dialer !== undefined) return [host];
    return (listed ?? (await systemResolver.lookup(host, { signal }))).map((each) => each.address);
  }

  private secure(socket: Socket, server: ServerAddress, signal: AbortSignal): Promise<Socket> {
    const tls = process.getBuiltinModule('node:tls');
    this.context ??= tls.createSecureContext({ ca: this.roots, minVersion: 'TLSv1.2' });
    return operation<Socket>({ signal }, 'dns', server.label, (resolve, reject) => {
      const secured = tls.connect({
        socket,
        host: server.identity,
        servername: isIP(server.identity) ? undefined : server.identity,
        secureContext: this.context,
        // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED cannot switch it off.
        rejectUnauthorized: true,
        ALPNProtocols: server.protocol === 'https' ? ['h2', 'http/1.1'] : undefined,
      });
      secured.on('error', reject).once('secureConnect', () => resolve(secured));
      return (failed) => failed && secured.destroy();
    });
  }
}

const dialDirectly: Dial = ({ host, port }, { signal } = {}) =>
  operation<Socket>({ signal }, 'dns', host, (resolve, reject) => {
    const socket = connect({ host, port, noDelay: true });
    socket.on('error', reject).once('connect', () => resolve(socket));
    return (failed) => failed && socket.destroy();
  });

/** Starts the attempts one after another, lets them overlap, and closes the losers. */
function firstToConnect(dial: Dial, targets: Target[], label: string, signal: AbortSignal): Promise<Socket> {
  return operation<Socket>({ signal }, 'dns', label, (resolve, reject) => {
    const running = new Set<AbortController>();
    const errors: unknown[] = [];
    const untried = [...targets];
    let timer: NodeJS.Timeout | undefined;
    const start = async (): Promise<void> => {
      clearTimeout(timer);
      const target = untried.shift();
      if (target === undefined) return;
      if (untried.length > 0) timer = setTimeout(start, ATTEMPT_DELAY);
      const attempt = new AbortController();
      const limits = { signal: attempt.signal };
      running.add(attempt);
      try {
        const discard = (late: Socket): unknown => late.destroy();
        const socket = await within(limits, 'dns', label, () => dial(target, limits), discard);
        if (typeof socket?.pipe !== 'function') throw new Error('the dialer did not return a socket');
        running.delete(attempt);
        if (attempt.signal.aborted) socket.destroy();
        else resolve(socket);
      } catch (error) {
        if (errors.push(error) === targets.length) reject(errors[0]);
        else if (!attempt.signal.aborted) void start();
      }
    };
    void start();
    return () => {
      clearTimeout(timer);
      for (const attempt of running) attempt.abort();
    };
  });
}

function rootsOf(ca: NonNullable<ResolverOptions['ca']>): string[] {
  const { X509Certificate } = process.getBuiltinModule('node:crypto');
  const problem =
    "ca must be the contents of PEM or DER certificates, not a path: use readFileSync('ca.pem').";
  const roots = [ca].flat().flatMap((contents) => {
    try {
      const bytes = Buffer.from(contents);
      const blocks = bytes.toString().match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g);
      return (blocks ?? [bytes]).map((each) => new X509Certificate(each).toString());
    } catch (cause) {
      throw new TypeError(problem, { cause });
    }
  });
  if (roots.length === 0) throw new TypeError(problem);
  return roots;
}
