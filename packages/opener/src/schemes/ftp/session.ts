import type { Socket } from 'node:net';
import { HawserError, TimeoutError } from '@hawser/core';
import type { Remote } from '@hawser/http';
import type { Job } from '../job.js';
import { dialFor, remoteOf } from '../socket.js';
import { Control, shown } from './control.js';
import { dataHostOf, type Endpoint } from './endpoint.js';
import { FTPError } from './errors.js';
import { joinPath } from './location.js';
import { type Protect, protectionFor } from './protection.js';
import { directoryIn, passivePort, type Reply } from './replies.js';

export const succeeded = ({ code }: Reply): boolean => code >= 200 && code < 300;

const NO_CLEAR_TEXT = 'It is never used in clear text when TLS is asked for.';

async function greeted(job: Job, socket: Socket, { login }: Endpoint): Promise<Control> {
  const control = new Control(socket, job.subject, login.password);
  const greeting = await control.completion(job);
  if (succeeded(greeting)) return control;
  throw control.refusal('ERR_FTP_PROTOCOL', 'did not welcome us', greeting, 'Check the host and the port.');
}

/** RFC 4217 §4. Returns the socket, ready for the handshake. */
async function askForTls(job: Job, control: Control): Promise<Socket> {
  let reply = await control.ask(job, 'AUTH TLS');
  if (reply.code >= 500) reply = await control.ask(job, 'AUTH SSL');
  if (reply.code !== 234 && reply.code !== 334) {
    throw control.refusal('ERR_FTP_TLS_REFUSED', 'does not offer TLS', reply, NO_CLEAR_TEXT);
  }
  if (control.quiet) return control.socket;
  const message = `${job.subject} sent clear text after it had agreed to TLS. Something may be tampering with the connection.`;
  throw new FTPError(message, { code: 'ERR_FTP_PROTOCOL', phase: 'tls' });
}

async function logIn(job: Job, control: Control, { login }: Endpoint): Promise<void> {
  let reply = await control.ask(job, `USER ${login.username}`);
  if (reply.code === 331) reply = await control.ask(job, `PASS ${login.password}`);
  if (succeeded(reply)) return;
  const remedy =
    login.username === 'anonymous'
      ? 'Give a user name and a password, in the URL or with the auth option.'
      : 'Check the user name and the password, and whether the server requires TLS.';
  throw control.refusal('ERR_FTP_LOGIN_DENIED', 'refused the log-in', reply, remedy);
}

/** Where a walk through directories was stopped. */
export interface Obstacle {
  /** The directories that were not entered. */
  rest: string[];
  reply: Reply;
}

/** A control connection that is logged in. It serves one job at a time. */
export class Session {
  readonly remote: Remote | undefined;
  readonly #dataHost: string;
  readonly #protect: Protect | undefined;
  #passiveCommands = ['EPSV', 'PASV'];
  #home: string | undefined;
  #moved = false;

  private constructor(
    readonly endpoint: Endpoint,
    readonly control: Control,
    protect: Protect | undefined,
  ) {
    this.remote = remoteOf(control.socket);
    this.#dataHost = dataHostOf(endpoint, control.socket);
    this.#protect = protect;
  }

  static async open(job: Job, endpoint: Endpoint): Promise<Session> {
    const { route, dialled, security } = endpoint;
    const protect = security === 'none' ? undefined : protectionFor(endpoint);
    let beneath: Socket | undefined;
    const connect = async (): Promise<Socket> => {
      beneath = await dialFor(job, route.dial, dialled);
      return security === 'explicit' ? askForTls(job, await greeted(job, beneath, endpoint)) : beneath;
    };
    const socket = await (protect ? protect(job, connect) : connect());
    // The TCP socket now closes with the TLS one, which may outlive the job.
    if (protect && beneath) job.disown(beneath);
    // The control connection is silent during a long transfer, and a NAT would forget it.
    socket.setKeepAlive?.(true, 60_000);
    const control =
      security === 'explicit'
        ? new Control(socket, job.subject, endpoint.login.password)
        : await greeted(job, socket, endpoint);
    const session = new Session(endpoint, control, protect);
    await logIn(job, control, endpoint);
    if (protect === undefined) return session;
    // RFC 4217 §9: without PROT P the data would go in clear text.
    await control.ask(job, 'PBSZ 0');
    const reply = await control.ask(job, 'PROT P');
    if (succeeded(reply)) return session;
    throw control.refusal('ERR_FTP_TLS_REFUSED', 'will not encrypt the data', reply, NO_CLEAR_TEXT);
  }

  /** Notes the directory of the log-in, from which the next job's path starts too. */
  async noteHome(job: Job): Promise<void> {
    this.#home = directoryIn(await this.control.ask(job, 'PWD'));
  }

  /** Returns to the directory of the log-in, and tells whether that worked. */
  async goHome(job: Job): Promise<boolean> {
    if (this.#moved && this.#home !== undefined && succeeded(await this.#change(job, this.#home))) {
      this.#moved = false;
    }
    return !this.#moved;
  }

  /** RFC 1738 §3.2.2: one CWD for each directory. Where one is closed, the rest is tried in one step. */
  async enter(job: Job, directories: readonly string[]): Promise<Obstacle | undefined> {
    for (const [at, directory] of directories.entries()) {
      const reply = await this.#change(job, directory);
      if (succeeded(reply)) continue;
      const rest = directories.slice(at);
      const jumped = rest.length > 1 && succeeded(await this.#change(job, joinPath(rest)));
      return jumped ? undefined : { rest, reply };
    }
    return undefined;
  }

  denied({ rest, reply }: Obstacle): FTPError {
    const what = `refused the directory "${shown(joinPath(rest))}"`;
    const remedy = 'Check the path: it starts where the log-in does, or at the root after %2F.';
    return this.control.refusal('ERR_FTP_ACCESS_DENIED', what, reply, remedy);
  }

  async setType(job: Job, type: 'A' | 'I'): Promise<void> {
    const reply = await this.control.ask(job, `TYPE ${type}`);
    if (succeeded(reply)) return;
    throw this.control.refusal(
      'ERR_FTP_TYPE',
      `refused TYPE ${type}`,
      reply,
      'Try another ;type= in the URL.',
    );
  }

  /** Opens a data connection, by the route of the control connection. */
  async connectData(job: Job): Promise<Socket> {
    let unreachable: HawserError | undefined;
    let reply: Reply | undefined;
    for (const command of this.#passiveCommands) {
      reply = await this.control.ask(job, command);
      const port = passivePort(reply);
      if (port === undefined) continue;
      try {
        const socket = await dialFor(job, this.endpoint.route.dial, { host: this.#dataHost, port });
        if (command === 'PASV') this.#passiveCommands = [command];
        return socket;
      } catch (error) {
        // Some firewalls open the port only for a reply that they understand, which is that to PASV.
        if (job.ended || error instanceof TimeoutError || !(error instanceof HawserError)) throw error;
        unreachable ??= error;
      }
    }
    const remedy = 'Only passive mode is supported.';
    throw (
      unreachable ?? this.control.refusal('ERR_FTP_PASSIVE', 'named no port for data', reply as Reply, remedy)
    );
  }

  /** Call it once the transfer is announced: most servers do not shake hands before that. */
  async protectData(job: Job, socket: Socket): Promise<Socket> {
    return this.#protect
      ? job.waitForPeer(
          'tls',
          this.#protect(job, async () => socket),
        )
      : socket;
  }

  /** Says goodbye without waiting for the answer. */
  close(): void {
    if (this.control.socket.writable) this.control.send('QUIT');
    this.control.socket.destroy();
  }

  async #change(job: Job, path: string): Promise<Reply> {
    const reply = await this.control.ask(job, `CWD ${path}`);
    this.#moved ||= succeeded(reply);
    return reply;
  }
}
