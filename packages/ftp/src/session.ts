import type { Socket } from 'node:net';
import { HawserError, TimeoutError } from '@hawser/core';
import { tlsDialer } from '@hawser/tls';
import type { Call } from './call.js';
import { Control, shown } from './control.js';
import type { Endpoint } from './endpoint.js';
import { FTPError } from './errors.js';
import { joinPath } from './location.js';
import { directoryIn, passivePort, type Reply } from './replies.js';

export const succeeded = ({ code }: Reply): boolean => code >= 200 && code < 300;

const NO_CLEAR_TEXT = 'It is never used in clear text when TLS is asked for.';

/** Puts verified TLS on the socket that `open` gives. With `aia` it may ask for a second one. */
type Protect = (call: Call, open: () => Promise<Socket>) => Promise<Socket>;

/**
 * TLS for the connections of one session, one at a time. All pass through one dialer under the name and
 * port of the control connection, so each data connection resumes its TLS session. That is how a server
 * such as vsftpd knows that both come from one client (RFC 4217 §10.2).
 */
function protectionFor({ named, dialer, tls, handshakeTimeout }: Endpoint): Protect {
  let beneath: () => Promise<Socket>;
  const dial = tlsDialer({ ...tls, aia: tls.aia === true ? { dialer } : tls.aia, dialer: () => beneath() });
  return async (call, open) => {
    beneath = open;
    return call.own(await dial(named, { ...call.limits, timeout: handshakeTimeout }));
  };
}

async function greeted(call: Call, socket: Socket, { password }: Endpoint): Promise<Control> {
  const control = new Control(socket, call.subject, password);
  const greeting = await control.completion(call);
  if (succeeded(greeting)) return control;
  throw control.refusal('ERR_FTP_PROTOCOL', 'did not welcome us', greeting, 'Check the host and the port.');
}

/** RFC 4217 §4. Returns the socket, ready for the handshake. */
async function askForTls(call: Call, control: Control): Promise<Socket> {
  let reply = await control.ask(call, 'AUTH TLS');
  if (reply.code >= 500) reply = await control.ask(call, 'AUTH SSL');
  if (reply.code !== 234 && reply.code !== 334) {
    throw control.refusal('ERR_FTP_TLS_REFUSED', 'does not offer TLS', reply, NO_CLEAR_TEXT);
  }
  if (control.quiet) return control.socket;
  const message = `${call.subject} sent clear text after it had agreed to TLS. Something may be tampering with the connection.`;
  throw new FTPError(message, { code: 'ERR_FTP_PROTOCOL', phase: 'tls' });
}

async function logIn(call: Call, control: Control, { username, password }: Endpoint): Promise<void> {
  let reply = await control.ask(call, `USER ${username}`);
  if (reply.code === 331) reply = await control.ask(call, `PASS ${password}`);
  if (succeeded(reply)) return;
  const remedy =
    username === 'anonymous'
      ? 'Give a user name and a password, in the URL or with the auth option.'
      : 'Check the user name and the password, and whether the server requires TLS.';
  throw control.refusal('ERR_FTP_LOGIN_DENIED', 'refused the log-in', reply, remedy);
}

/** A directory that the server would not enter, with its reply. */
export interface RefusedDirectory {
  /** The directories that were not entered. */
  rest: string[];
  reply: Reply;
}

/** A control connection that is logged in. It serves one call at a time. */
export class Session {
  /** Whether it has been idle between two calls. */
  reused = false;
  readonly #dataHost: string;
  readonly #protect: Protect | undefined;
  #passiveCommands = ['EPSV', 'PASV'];
  #home: string | undefined;
  #moved = false;

  constructor(
    readonly endpoint: Endpoint,
    readonly control: Control,
    protect: Protect | undefined,
  ) {
    // Node remembers an address once it has been read, so callers see it after the socket has closed too.
    const { remoteAddress } = control.socket;
    // A name may have several servers behind it, so data goes to the very address wherever that is known.
    this.#dataHost = (endpoint.direct && remoteAddress) || endpoint.connectTo.host;
    this.#protect = protect;
  }

  static async open(call: Call, endpoint: Endpoint): Promise<Session> {
    const { dialer, connectTo, security } = endpoint;
    const protect = security === 'none' ? undefined : protectionFor(endpoint);
    let beneath: Socket | undefined;
    const connect = async (): Promise<Socket> => {
      beneath = await call.dial(dialer, connectTo);
      return security === 'explicit' ? askForTls(call, await greeted(call, beneath, endpoint)) : beneath;
    };
    const socket = await (protect ? protect(call, connect) : connect());
    // The TCP socket now closes with the TLS one, which may outlive the call.
    if (protect && beneath) call.sockets.delete(beneath);
    // The control connection is silent during a long transfer, and a NAT would forget it.
    socket.setKeepAlive?.(true, 60_000);
    const control =
      security === 'explicit'
        ? new Control(socket, call.subject, endpoint.password)
        : await greeted(call, socket, endpoint);
    const session = new Session(endpoint, control, protect);
    await logIn(call, control, endpoint);
    if (protect === undefined) return session;
    // RFC 4217 §9: without PROT P the data would go in clear text.
    await control.ask(call, 'PBSZ 0');
    const reply = await control.ask(call, 'PROT P');
    if (succeeded(reply)) return session;
    throw control.refusal('ERR_FTP_TLS_REFUSED', 'will not encrypt the data', reply, NO_CLEAR_TEXT);
  }

  /** Notes the directory of the log-in, from which the next call's path starts too. */
  async noteHome(call: Call): Promise<void> {
    this.#home = directoryIn(await this.control.ask(call, 'PWD'));
  }

  /** Returns to the directory of the log-in, and tells whether that worked. */
  async goHome(call: Call): Promise<boolean> {
    if (this.#moved && this.#home !== undefined && succeeded(await this.#change(call, this.#home))) {
      this.#moved = false;
    }
    return !this.#moved;
  }

  /** RFC 1738 §3.2.2: one CWD for each directory. Where one is closed, the rest is tried in one step. */
  async enter(call: Call, directories: readonly string[]): Promise<RefusedDirectory | undefined> {
    for (const [at, directory] of directories.entries()) {
      const reply = await this.#change(call, directory);
      if (succeeded(reply)) continue;
      const rest = directories.slice(at);
      const jumped = rest.length > 1 && succeeded(await this.#change(call, joinPath(rest)));
      return jumped ? undefined : { rest, reply };
    }
    return undefined;
  }

  denied({ rest, reply }: RefusedDirectory): FTPError {
    const what = `refused the directory "${shown(joinPath(rest))}"`;
    const remedy = 'Check the path: it starts where the log-in does, or at the root after %2F.';
    return this.control.refusal('ERR_FTP_ACCESS_DENIED', what, reply, remedy);
  }

  async setType(call: Call, type: 'A' | 'I'): Promise<void> {
    const reply = await this.control.ask(call, `TYPE ${type}`);
    if (succeeded(reply)) return;
    const remedy = 'Try another ;type= in the URL.';
    throw this.control.refusal('ERR_FTP_TYPE', `refused TYPE ${type}`, reply, remedy);
  }

  /** Opens a data connection, by the route of the control connection. */
  async connectData(call: Call): Promise<Socket> {
    let unreachable: HawserError | undefined;
    let reply: Reply | undefined;
    for (const command of this.#passiveCommands) {
      reply = await this.control.ask(call, command);
      const port = passivePort(reply);
      if (port === undefined) continue;
      try {
        const socket = await call.dial(this.endpoint.dialer, { host: this.#dataHost, port });
        if (command === 'PASV') this.#passiveCommands = [command];
        return socket;
      } catch (error) {
        // Some firewalls open the port only for a reply that they understand, which is that to PASV.
        if (call.ended || error instanceof TimeoutError || !(error instanceof HawserError)) throw error;
        unreachable ??= error;
      }
    }
    const remedy = 'Only passive mode is supported.';
    throw (
      unreachable ?? this.control.refusal('ERR_FTP_PASSIVE', 'named no port for data', reply as Reply, remedy)
    );
  }

  /** Call it once the transfer is announced: most servers do not shake hands before that. */
  async protectData(call: Call, socket: Socket): Promise<Socket> {
    const handshake = this.#protect?.(call, async () => socket);
    return handshake ? call.waitForPeer('tls', handshake) : socket;
  }

  /** Says goodbye without waiting for the answer. */
  close(): void {
    if (this.control.socket.writable) this.control.send('QUIT');
    this.control.socket.destroy();
  }

  async #change(call: Call, path: string): Promise<Reply> {
    const reply = await this.control.ask(call, `CWD ${path}`);
    this.#moved ||= succeeded(reply);
    return reply;
  }
}
