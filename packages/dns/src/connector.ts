import { connect, isIP, type Socket } from 'node:net';
import type { SecureContext } from 'node:tls';
import { type Dial, systemResolver } from '@hawser/core';
import { dialWithin, firstToConnect, operation } from '@hawser/core/kit';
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
    const hosts = await this.bootstrap(server.host, signal);
    const errors: unknown[] = [];
    const socket = await firstToConnect<string>(
      { signal },
      {
        subject: server.label,
        attemptDelay: ATTEMPT_DELAY,
        next: () => hosts.shift(),
        dial: (host, limits) => dialWithin(this.dialer ?? dialDirectly, { host, port: server.port }, limits),
        failed: (_host, error) => errors.push(error),
        failure: () => errors[0],
      },
    );
    socket.unref?.();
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
