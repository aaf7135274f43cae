import { performance } from 'node:perf_hooks';
import type { BodySource } from '@hawser/body';
import { HawserError } from '@hawser/core';
import type { Context } from '../../call/handler.js';
import type { RequestBody } from '../../messages/body.js';
import type { Request } from '../../messages/request.js';
import type { Response, ResponseHead } from '../../messages/response.js';
import type { Job } from '../job.js';
import { guessMediaType } from '../media-type.js';
import { type Facts, headOf, select, whole } from '../representation.js';
import type { SessionCache } from './cache.js';
import { shown } from './control.js';
import type { Endpoint } from './endpoint.js';
import { joinPath, type Location } from './location.js';
import { type Reply, sizeIn, timeIn } from './replies.js';
import { type Obstacle, Session, succeeded } from './session.js';
import { begin, download, firstBytes, upload } from './transfer.js';

const NOTHING = new Uint8Array();
const DROPPED = new Set(['ECONNRESET', 'EPIPE', 'ECONNABORTED', 'ERR_FTP_UNAVAILABLE']);

/** What is asked for, and what it runs under. */
interface Order {
  request: Request;
  context: Context;
  job: Job;
  location: Location;
  /** Takes back a session that is fit for more. */
  release(session: Session): void;
}

/** One request, carried out on one session. */
class Errand {
  /** Whether data has begun to move, after which the request cannot start over. */
  committed = false;
  #delivery: ResponseHead | undefined;

  constructor(
    private readonly order: Order,
    private readonly session: Session,
    private readonly reused: boolean,
  ) {}

  async run(): Promise<Response> {
    const { job, location, request } = this.order;
    const obstacle = await this.session.enter(job, location.directories);
    if (location.name === '') return this.#list(obstacle);
    // A server that allows no CWD may still take the whole path.
    const path = joinPath([...(obstacle?.rest ?? []), location.name]);
    await this.session.setType(job, location.type === 'a' ? 'A' : 'I');
    return request.method === 'PUT' ? this.#store(path, obstacle) : this.#retrieve(path, obstacle);
  }

  async #retrieve(path: string, obstacle: Obstacle | undefined): Promise<Response> {
    const { session } = this;
    const { job, location, request } = this.order;
    const sized = await session.control.ask(job, `SIZE ${path}`);
    const facts: Facts = {
      type: guessMediaType(path),
      // As text the file has other line endings, which servers do not count.
      size: location.type === 'a' ? undefined : sizeIn(sized),
      modified: timeIn(await session.control.ask(job, `MDTM ${path}`)),
    };
    if (request.method === 'HEAD') {
      const absent = sized.code === 550 && facts.modified === undefined;
      return absent ? this.#notAFile(path, sized, obstacle) : this.#finish(headOf(facts));
    }
    let selection = select(request, facts);
    if (selection.status === 416) return this.#finish(headOf(facts, selection));
    const data = await session.connectData(job);
    // RFC 3659 §5.3: REST is the last command before the transfer.
    if (selection.start > 0 && (await session.control.ask(job, `REST ${selection.start}`)).code !== 350) {
      selection = whole(facts);
    }
    const transfer = await begin(job, session, data, `RETR ${path}`);
    if ('code' in transfer) return this.#notAFile(path, transfer, obstacle);
    const { start, length } = selection;
    const chunks = download(job, transfer, length, () => this.#release());
    const stopsEarly = length !== undefined && start + length < (facts.size as number);
    const body = job.stream(stopsEarly ? firstBytes(chunks, length) : chunks);
    return this.#respond(headOf(facts, selection), body, length);
  }

  /** As in urllib, a name with no type that turns out to be a directory is listed. */
  async #notAFile(path: string, reply: Reply, obstacle: Obstacle | undefined): Promise<Response> {
    const { session } = this;
    const { job, location } = this.order;
    const what = `did not send "${shown(path)}"`;
    if (reply.code !== 550)
      throw session.control.refusal('ERR_FTP_RETRIEVE', what, reply, 'Try again later.');
    if (location.type === undefined && (await session.enter(job, [path])) === undefined) return this.#list();
    if (obstacle !== undefined && (await this.#allowsCwd())) throw session.denied(obstacle);
    throw session.control.refusal('ERR_FTP_NOT_FOUND', what, reply, 'Check its name and its permissions.');
  }

  async #list(obstacle?: Obstacle): Promise<Response> {
    const { session } = this;
    const { job, location, request } = this.order;
    // Many servers list a directory that does not exist as empty, so a refused CWD is believed.
    if (obstacle !== undefined && (await this.#allowsCwd())) throw session.denied(obstacle);
    const facts = { type: 'text/plain' };
    if (request.method === 'HEAD') return this.#finish(headOf(facts));
    await session.setType(job, 'A');
    const verb = location.type === 'd' ? 'NLST' : 'LIST';
    // Servers hand the argument to ls, or act as if they did, so a leading dash would start an option.
    const command = obstacle ? `${verb} ${joinPath(obstacle.rest).replace(/^-/, './-')}` : verb;
    const transfer = await begin(job, session, await session.connectData(job), command);
    if (!('code' in transfer)) {
      return this.#respond(
        headOf(facts),
        job.stream(download(job, transfer, undefined, () => this.#release())),
      );
    }
    if (obstacle !== undefined) throw session.denied({ ...obstacle, reply: transfer });
    // ProFTPD and others answer so for an empty directory.
    if (/^[45]50 no files/i.test(`${transfer.code} ${transfer.text}`)) return this.#finish(headOf(facts));
    throw session.control.refusal(
      'ERR_FTP_RETRIEVE',
      'did not list the directory',
      transfer,
      'Check its permissions.',
    );
  }

  async #store(path: string, obstacle: Obstacle | undefined): Promise<Response> {
    const { session } = this;
    const { job, request } = this.order;
    const payload = request.body as RequestBody;
    const data = await session.connectData(job);
    this.committed = true;
    payload.claim();
    const transfer = await begin(job, session, data, `STOR ${path}`);
    if ('code' in transfer) {
      if (obstacle !== undefined && (await this.#allowsCwd())) throw session.denied(obstacle);
      const what = `did not take "${shown(path)}"`;
      throw session.control.refusal(
        'ERR_FTP_UPLOAD',
        what,
        transfer,
        'Check that this user may write there.',
        'send',
      );
    }
    await upload(job, transfer, payload);
    return this.#finish(headOf({ size: 0 }));
  }

  /** If the server refuses every CWD, a refused one does not show that the directory is missing. */
  async #allowsCwd(): Promise<boolean> {
    return succeeded(await this.session.control.ask(this.order.job, 'CWD .'));
  }

  #finish(head: ResponseHead): Response {
    const response = this.#respond(head, NOTHING);
    this.#release();
    return response;
  }

  #respond(head: ResponseHead, body: BodySource, length?: number): Response {
    const { control, remote, endpoint } = this.session;
    const secure = endpoint.security !== 'none';
    this.#delivery = { ...head, socket: control.socket, remote, secure, reused: this.reused };
    return this.order.context.respond(this.order.request, this.#delivery, body, { length });
  }

  #release(): void {
    if (this.#delivery) Object.assign(this.#delivery, { endAt: performance.now() });
    if (this.order.job.ended) return;
    this.order.job.disown(this.session.control.socket);
    this.order.release(this.session);
  }
}

/** Returns nothing if the session turns out to be of no more use, and the request can start over. */
async function reuse(order: Order, session: Session): Promise<Response | undefined> {
  const { job } = order;
  const socket = job.own(session.control.socket);
  const errand = new Errand(order, session, true);
  try {
    if (await session.goHome(job)) return await errand.run();
  } catch (error) {
    if (job.ended || errand.committed || !(error instanceof HawserError && DROPPED.has(error.code)))
      throw error;
  }
  socket.destroy();
  return undefined;
}

export async function carryOut(order: Order, endpoint: Endpoint, cache?: SessionCache): Promise<Response> {
  const idle = cache?.take(endpoint);
  const response = idle && (await reuse(order, idle));
  if (response !== undefined) return response;
  const session = await Session.open(order.job, endpoint);
  if (cache !== undefined) await session.noteHome(order.job);
  return new Errand(order, session, false).run();
}
