import type { Socket } from 'node:net';
import type { Call } from './call.js';
import { shown } from './control.js';
import { type FTPLocation, joinPath } from './location.js';
import { type Reply, sizeIn, timeIn } from './replies.js';
import { type RefusedDirectory, type Session, succeeded } from './session.js';
import { begin, type FTPData, openSource, type Transfer, upload } from './transfer.js';

/** What a server says of a file or a directory. */
export interface FTPInfo {
  isDirectory: boolean;
  /** In bytes, if the server has SIZE. Text (`;type=a`) has none, since its line endings change. */
  size?: number;
  /** If the server has MDTM. */
  modified?: Date;
  /** The control connection, for its address and for `tlsInfo`. Do not read, write or close it. */
  socket: Socket;
  /** Whether an idle session served the call. */
  reused: boolean;
}

/** Part of a file, in bytes. */
export interface FTPRange {
  start: number;
  /** To the end by default. */
  length?: number;
}

/** A file or a listing on its way. Read `body` to its end, or call `close`. */
export interface FTPDownload extends FTPInfo {
  /** The part that `body` has. Undefined if it has the whole. */
  range?: FTPRange;
  /** It ends without error only if the server has confirmed the transfer, and the announced bytes have come. */
  body: AsyncIterable<Buffer>;
  /** Hangs up, unless the body has ended. */
  close(): void;
}

/** Chooses the part to fetch, once the size and the date are known. */
export type FTPRangeChooser = (info: FTPInfo) => FTPRange | undefined;

/** What has been found. With no `transfer` there is nothing to read. */
export type Found = FTPInfo & { range?: FTPRange; transfer?: Transfer };

/** The commands for one URL, on one session. */
export class Operation {
  /** Whether an upload has begun, after which the call cannot start over. */
  committed = false;
  readonly #call: Call;
  readonly #session: Session;
  readonly #location: FTPLocation;
  #refused: RefusedDirectory | undefined;

  constructor(call: Call, session: Session, location: FTPLocation) {
    this.#call = call;
    this.#session = session;
    this.#location = location;
  }

  /** Describes a file or a directory. Given `choose`, it also begins the transfer. */
  async retrieve(choose?: FTPRangeChooser): Promise<Found> {
    const [call, session] = [this.#call, this.#session];
    const path = await this.#enter();
    if (path === undefined) return this.#list(choose);
    const sized = await session.control.ask(call, `SIZE ${path}`);
    // As text the file has other line endings, which servers do not count.
    const size = this.#location.type === 'a' ? undefined : sizeIn(sized);
    const modified = timeIn(await session.control.ask(call, `MDTM ${path}`));
    const info = { ...this.#info(false), size, modified };
    if (choose === undefined) return sized.code === 550 && !modified ? this.#notAFile(path, sized) : info;
    let range = checkRange(choose(info), size);
    if (range?.length === 0) return { ...info, range };
    const data = await session.connectData(call);
    // RFC 3659 §5.3: REST is the last command before the transfer.
    if (range?.start && (await session.control.ask(call, `REST ${range.start}`)).code !== 350)
      range = undefined;
    const transfer = await begin(call, session, data, `RETR ${path}`);
    return 'code' in transfer ? this.#notAFile(path, transfer, choose) : { ...info, range, transfer };
  }

  async store(data: FTPData | (() => FTPData)): Promise<Found> {
    const [call, session] = [this.#call, this.#session];
    const path = (await this.#enter()) as string;
    const socket = await session.connectData(call);
    this.committed = true;
    const source = await openSource(call, typeof data === 'function' ? data() : data);
    const transfer = await begin(call, session, socket, `STOR ${path}`);
    if ('code' in transfer) {
      await this.#blameDirectory();
      const [what, remedy] = [`did not take "${shown(path)}"`, 'Check that this user may write there.'];
      throw session.control.refusal('ERR_FTP_UPLOAD', what, transfer, remedy, 'send');
    }
    await upload(call, transfer, source);
    return this.#info(false);
  }

  /** Goes to the directory. For a file it sets the type too, and gives the name to ask for. */
  async #enter(): Promise<string | undefined> {
    const { directories, name, type } = this.#location;
    this.#refused = await this.#session.enter(this.#call, directories);
    if (name === '') return undefined;
    await this.#session.setType(this.#call, type === 'a' ? 'A' : 'I');
    // A server that allows no CWD may still take the whole path.
    return joinPath([...(this.#refused?.rest ?? []), name]);
  }

  /** As in urllib, a name with no type that turns out to be a directory is listed. */
  async #notAFile(path: string, reply: Reply, choose?: FTPRangeChooser): Promise<Found> {
    const { control } = this.#session;
    const what = `did not send "${shown(path)}"`;
    if (reply.code !== 550) throw control.refusal('ERR_FTP_RETRIEVE', what, reply, 'Try again later.');
    if (this.#location.type === undefined && (await this.#session.enter(this.#call, [path])) === undefined) {
      this.#refused = undefined;
      return this.#list(choose);
    }
    await this.#blameDirectory();
    throw control.refusal('ERR_FTP_NOT_FOUND', what, reply, 'Check its name and its permissions.');
  }

  async #list(choose?: FTPRangeChooser): Promise<Found> {
    const [call, session, refused] = [this.#call, this.#session, this.#refused];
    // Many servers list a directory that does not exist as empty, so a refused CWD is believed.
    await this.#blameDirectory();
    if (choose === undefined) return this.#info(true);
    await session.setType(call, 'A');
    const verb = this.#location.type === 'd' ? 'NLST' : 'LIST';
    // Servers hand the argument to ls, or act as if they did, so a leading dash would start an option.
    const command = refused ? `${verb} ${joinPath(refused.rest).replace(/^-/, './-')}` : verb;
    const transfer = await begin(call, session, await session.connectData(call), command);
    if (!('code' in transfer)) return { ...this.#info(true), transfer };
    if (refused !== undefined) throw session.denied({ ...refused, reply: transfer });
    // ProFTPD and others answer so for an empty directory.
    if (/^[45]50 no files/i.test(`${transfer.code} ${transfer.text}`)) return this.#info(true);
    const what = 'did not list the directory';
    throw session.control.refusal('ERR_FTP_RETRIEVE', what, transfer, 'Check its permissions.');
  }

  /** Throws if a directory was refused. From a server that refuses every CWD, that shows nothing. */
  async #blameDirectory(): Promise<void> {
    if (this.#refused && succeeded(await this.#session.control.ask(this.#call, 'CWD .'))) {
      throw this.#session.denied(this.#refused);
    }
  }

  #info(isDirectory: boolean): FTPInfo {
    return { isDirectory, socket: this.#session.control.socket, reused: this.#session.reused };
  }
}

/** The range, cut at the end of the file. Undefined if it starts past that. */
function checkRange(range: FTPRange | undefined, size: number | undefined): FTPRange | undefined {
  if (range === undefined) return undefined;
  const { start, length } = range;
  if (![start, length ?? 0].every((count) => Number.isSafeInteger(count) && count >= 0)) {
    throw new TypeError("A range's start and length must be whole numbers of bytes, 0 or more.");
  }
  if (size === undefined) return { start, length };
  return start > size ? undefined : { start, length: Math.min(length ?? size, size - start) };
}
