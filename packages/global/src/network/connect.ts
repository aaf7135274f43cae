import { isIP, type LookupFunction, type Socket, type TcpNetConnectOpts } from 'node:net';
import { type Address, Deadline, HawserError, type Resolver } from '@hawser/core';
import {
  canonicalHost,
  DIAL_NOTE,
  type DialNote,
  hostPort,
  lookupFields,
  lookupWithin,
  noAddress,
  processPolicy,
  Scope,
  watch,
} from '@hawser/core/kit';
import type { Settings } from '../layers.js';
import { loadConnect, loadTransportKit } from '../packages.js';
import { guardProxyRequests, speaksToProxy } from '../proxying/guard.js';
import { connectByRoute, routeFor } from '../proxying/route.js';
import type { Connection, Policy } from './policy.js';
import { endpointOf } from './proxies.js';
import { http2SessionOf, offersHttp } from './signs-of-http.js';

export type ConnectOptions = TcpNetConnectOpts & { path?: string; [DIAL_NOTE]?: DialNote };

/** Node's own `connect`, for the socket in hand. */
type NodeConnect = (options: ConnectOptions) => void;

// A look-up that never answers keeps Node's socket in the connecting state while the policy decides. No resolver is
// asked for this name.
const WAITING = { host: 'waiting.invalid', lookup(): void {} };

function notInherited(missing: readonly string[]): HawserError {
  return new HawserError(
    `The parent's network policy has a function in ${missing.join(' and ')}, which cannot be handed to a worker or a ` +
      'child process, so nothing may be connected to. Give the option as data, or call install with it here too.',
    { code: 'ERR_POLICY_NOT_INHERITED', phase: 'connect' },
  );
}

/** One call of `socket.connect`. It is Node that connects, unless there is a proxy or a dialer on the way. */
class Attempt {
  readonly #policy: Policy;
  readonly #connection: Connection;
  readonly #options: ConnectOptions;
  readonly #host: string;
  readonly #port: number;
  /** The name that one of Hawser's dialers found `host` for. */
  readonly #name: string | undefined;
  readonly #scope = new Scope();

  constructor(policy: Policy, socket: Socket, options: ConnectOptions) {
    this.#policy = policy;
    this.#options = options;
    this.#host = options.host || 'localhost';
    this.#port = Number(options.port);
    this.#name = options[DIAL_NOTE]?.host;
    const purpose = policy.purposeOf(this.#endpoint);
    this.#connection = { socket, purpose, phase: 'connect' };
    if (purpose !== undefined) purpose.connection ??= this.#connection;
    policy.connections.set(socket, this.#connection);
    // A socket may be connected again, and an earlier route may have set this.
    if (Object.hasOwn(socket, 'remotePort')) Reflect.deleteProperty(socket, 'remotePort');
  }

  get #endpoint(): string {
    return endpointOf(String(this.#name ?? this.#host), this.#port);
  }

  start(connect: NodeConnect): void {
    const { settings, allowLists, proxies, mayRoute } = this.#policy;
    const { socket } = this.#connection;
    const { family, missing } = settings;
    const isProxy = proxies.isConfigured(this.#endpoint);
    // Node judges a name's addresses through `lookup`, but an address never gets there.
    const isUnjudged =
      isIP(this.#host) &&
      (family !== undefined || allowLists?.admitsOutright(this.#host, this.#port) === false);
    const mustWait = mayRoute || isProxy || missing.length > 0 || isUnjudged;
    if (mustWait) {
      connect({ ...this.#options, ...WAITING });
      Reflect.set(socket, '_host', isIP(this.#host) ? null : this.#host);
      // By then the client has shown what the socket is for.
      Promise.resolve()
        .then(() => this.#decide(connect))
        .catch((error: Error) => this.#scope.ended || socket.destroy(error));
    } else {
      connect(this.#forNode(true));
      if (allowLists !== undefined) guardProxyRequests(this.#policy, this.#connection);
    }
    this.#limit();
    const { tcpKeepAlive } = settings;
    if (tcpKeepAlive !== undefined) {
      // Node 20 ignores a new delay while the probes are on.
      socket.once('connect', () =>
        socket.setKeepAlive(false).setKeepAlive(tcpKeepAlive !== false, tcpKeepAlive || 0),
      );
    }
    socket.once('close', () => this.#scope.end());
    if (this.#connection.purpose !== undefined) this.#policy.notePooled(socket);
  }

  #limit(): void {
    const { connectTimeout } = this.#policy.settings;
    if (connectTimeout === undefined) return;
    const connection = this.#connection;
    const { socket } = connection;
    const limit = watch(
      { deadline: Deadline.after(connectTimeout) },
      {
        get phase() {
          return socket.connecting ? connection.phase : 'tls';
        },
        subject: this.#endpoint,
        fail: (error) => socket.destroy(error as Error),
      },
    );
    limit.keepAlive(false);
    socket.once('encrypted' in socket ? 'secure' : 'connect', () => limit.stop());
    this.#scope.onEnd(() => limit.stop());
  }

  async #decide(connect: NodeConnect): Promise<void> {
    const policy = this.#policy;
    const { settings, allowLists } = policy;
    const connection = this.#connection;
    const { socket } = connection;
    const [host, port] = [this.#host, this.#port];
    if (!socket.connecting) return;
    if (settings.missing.length > 0) throw notInherited(settings.missing);
    const top = connection.above ?? socket;
    const isHttp2 = http2SessionOf(top) !== undefined;
    if (isHttp2) connection.purpose = { kind: 'encrypted' in top ? 'https' : 'upgrade' };
    else if (offersHttp(top)) connection.purpose ??= { kind: 'https' };
    // What HTTP/2 asks of a proxy cannot be seen, and so cannot be judged.
    const isProxy = !isHttp2 && policy.proxies.isConfigured(this.#endpoint);
    const { kind } = connection.purpose ?? {};
    const isForProxy = isProxy || kind === 'proxy' || speaksToProxy(socket);
    const proxied = !isForProxy && (kind !== undefined || settings.sockets === 'proxy');

    // A configured proxy needs no rule, but then each thing that is asked of it does.
    const needsRule = allowLists !== undefined && !isProxy;
    let judged = !needsRule;
    if (needsRule && settings.connectTo === undefined) {
      if (isIP(host)) await allowLists.checkAddress(host, port, this.#name);
      else allowLists.checkName(canonicalHost(host), port);
      judged = isIP(host) !== 0 || allowLists.admitsOutright(host, port);
    }
    const target = { host, port, name: this.#name };
    const { limits } = this.#scope;
    const route = policy.mayRoute
      ? await routeFor(policy, connection, target, { proxied, judged }, limits)
      : undefined;
    if (!socket.connecting || this.#scope.ended) return;
    if (allowLists !== undefined) guardProxyRequests(policy, connection, isProxy ? target : undefined);
    if (route !== undefined) {
      checkRoutable(this.#options, host);
      return connectByRoute(connection, route, target, limits);
    }
    if (settings.family !== undefined && isIP(host) && isIP(host) !== settings.family) {
      throw loadConnect().wrongFamily(host, port, settings.family);
    }
    connect(this.#forNode(!judged));
  }

  /** The options with which Node connects directly. */
  #forNode(judge: boolean): ConnectOptions {
    const { settings, allowLists, resolves } = this.#policy;
    const tuned = { ...this.#options, ...tuningOf(settings) };
    if (isIP(this.#host) || (!resolves && (settings.family ?? allowLists) === undefined)) return tuned;
    const lookup: LookupFunction = (_host, options, callback) => {
      // Outside the promise, so that a throw from a listener is an uncaught exception, as with Node's.
      this.#addresses(options, judge).then(
        (found) => {
          const [{ address, family }] = found as [Address];
          process.nextTick(callback, null, ...(options.all ? [found] : [address, family]));
        },
        (error) => {
          if (error?.phase === 'dns') Object.assign(error, lookupFields(error.code, this.#host));
          process.nextTick(callback, error);
        },
      );
    };
    return { ...tuned, lookup };
  }

  async #addresses(options: Parameters<LookupFunction>[1], judge: boolean): Promise<Address[]> {
    const { settings, allowLists } = this.#policy;
    const [host, port] = [canonicalHost(this.#host), this.#port];
    const asked = options.family === 4 || options.family === 6 ? options.family : undefined;
    const { family = asked } = settings;
    if (asked !== undefined && asked !== family) {
      throw new HawserError(
        `Could not connect to ${hostPort(host, port)}: the program asks for IPv${asked}, and the policy's family permits only IPv${family}.`,
        { code: 'EAFNOSUPPORT', phase: 'connect' },
      );
    }
    if (judge) allowLists?.checkName(host, port);
    this.#connection.phase = 'dns';
    const found = !this.#policy.resolves
      ? await this.#lookUpAsNodeWould({ ...options, family: family ?? 0 })
      : await lookupWithin(this.#resolver(options), host, { ...this.#scope.limits, family, port });
    this.#connection.phase = 'connect';
    if (found.length === 0) throw noAddress(host, family);
    return judge && allowLists !== undefined ? allowLists.admitted(host, port, found) : found;
  }

  /** `resolve` alone speaks only for its own names, and leaves the rest to a `lookup` that the program gave. */
  #resolver(options: Parameters<LookupFunction>[1]): Resolver {
    const { dns, resolve = [] } = this.#policy.settings;
    if (dns !== undefined || this.#options.lookup === undefined) return this.#policy.resolver;
    const own: Resolver = {
      lookup: (_host, asked) => this.#lookUpAsNodeWould({ ...options, family: asked?.family ?? 0 }),
    };
    return loadTransportKit().withFixedAddresses(resolve, own, 'resolve');
  }

  /** With no resolver of the policy's, a name is looked up as it would have been, and fails as it would have. */
  #lookUpAsNodeWould(options: { family: number }): Promise<Address[]> {
    const lookup = (this.#options.lookup ??
      processPolicy()?.osLookup ??
      process.getBuiltinModule('node:dns').lookup) as LookupFunction;
    return new Promise((resolve, reject) => {
      lookup(this.#host, { ...options, all: true }, (error, answer) => {
        if (error) return reject(error);
        const addresses = Array.isArray(answer) ? answer.map((each) => each.address) : [answer];
        const found = addresses.map((address) => ({ address, family: isIP(address) }) as Address);
        resolve(found.filter(({ family }) => family > 0 && family === (options.family || family)));
      });
    });
  }
}

/** The policy's TCP options, in Node's words. */
function tuningOf({ attemptDelay }: Settings): Partial<ConnectOptions> | undefined {
  if (attemptDelay === undefined) return undefined;
  return { autoSelectFamilyAttemptTimeout: Math.min(Math.max(10, Math.ceil(attemptDelay)), 2 ** 31 - 1) };
}

/** These options are Node's to honour, and it does not make a routed connection. */
function checkRoutable(options: ConnectOptions, host: string): void {
  const name = ['localAddress', 'localPort', 'blockList'].find((each) => Reflect.get(options, each));
  if (name === undefined) return;
  throw new HawserError(
    `The connection to ${host} sets ${name}, which cannot be honoured through the policy's proxy or dialer. ` +
      'Leave it out, or name the host in noProxy.',
    { code: 'ERR_NOT_SUPPORTED', phase: 'connect' },
  );
}

/** Connects `socket` as the policy says. Bad arguments throw, as Node's do, and a refusal is an `error` event. */
export function connectUnder(
  policy: Policy,
  socket: Socket,
  options: ConnectOptions,
  connect: NodeConnect,
): void {
  new Attempt(policy, socket, options).start(connect);
}
