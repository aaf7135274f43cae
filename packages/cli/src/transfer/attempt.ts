import { type CallEvent, Deadline } from '@hawser/core';
import { copyUrl, printable } from '@hawser/core/kit';
import { failsConditions, HTTPError, type Request, type Response } from '@hawser/opener';
import { EXIT, Failure } from '../failure.js';
import { hashLine, ProgressBar } from '../progress.js';
import { type Sink, standardError, standardOutput } from '../sink.js';
import type { Destination } from './destination.js';
import type { Flags } from './flags.js';
import { asText, fieldLines } from './headers.js';
import { withLocalLineEnds } from './line-ends.js';
import { toFailure } from './report/exit-codes.js';
import { Report } from './report/report.js';
import { VerboseLog } from './report/verbose.js';
import { type Hop, nextHop, requestFor } from './request/hop.js';
import { cannotResume, resumeWith } from './resume.js';
import type { Group } from './run/group.js';
import type { Caller } from './run/session.js';
import { locate, withoutCredentials } from './urls.js';

// A redirect's body is read so that its connection can be used again, if it is short and prompt.
const MAX_DRAINED = 64 * 1024;
const DRAIN_WAIT = 100;

function headBytes({ isTerminal }: Sink | Destination, head: string): Buffer {
  if (!isTerminal) return Buffer.from(head, 'latin1');
  return Buffer.from(asText(head).replace(/[^\r\n\t]+|\r(?!\n)/g, printable));
}

const fieldBlock = (raw: readonly string[]): string =>
  fieldLines(raw)
    .map((line) => `${line}\r\n`)
    .join('');

async function drain(response: Response): Promise<void> {
  const timer = setTimeout(() => response.close(), DRAIN_WAIT);
  await response.read(MAX_DRAINED).catch(() => {});
  clearTimeout(timer);
  response.close();
}

/** A file or an FTP server has no error page: a range that starts past the end is a failure. */
function checkOffset({ status, headers }: Response, resumeAt: number): void {
  const size = Number(headers.get('content-range')?.split('/')[1]);
  if (status !== 416 || (resumeAt > 0 && resumeAt === size)) return;
  throw new Failure(EXIT.badResume, `The file has only ${size} bytes. Check -r or -C.`);
}

/** One try at one URL, with its redirects, under one deadline. */
export class Attempt implements Caller {
  readonly flags: Flags;
  readonly #report = new Report();
  readonly #group: Group;
  readonly #destination: Destination;
  readonly #bar: ProgressBar;
  readonly #verboseLog: VerboseLog | undefined;
  readonly #deadline: Deadline;
  /** Bytes in the responses before this one, where a body comes in several ranges. Undefined for the first. */
  #earlier: number | undefined;
  #restarted = false;

  constructor(group: Group, destination: Destination) {
    const { trace } = group.session;
    this.flags = group.plan.flags;
    const { silent, parallel, progressMeter, progressBar, verbose, maxTime } = this.flags;
    const wanted = !silent && !parallel && progressMeter && (progressBar || standardError().isTerminal);
    this.#group = group;
    this.#deadline = Deadline.after(maxTime || Number.POSITIVE_INFINITY);
    this.#destination = destination;
    this.#bar = new ProgressBar(
      'bytes',
      wanted && !destination.isTerminal,
      progressBar ? hashLine : undefined,
    );
    this.#verboseLog =
      verbose || trace.showsBodies ? new VerboseLog(() => this.#bar.clear(), trace.writeVerbose) : undefined;
  }

  async run(first: Hop): Promise<Report> {
    const report = this.#report;
    try {
      report.begin(first);
      while (await this.#deliver(await this.#open())) {
        report.response?.close();
        this.#earlier = report.downloaded;
      }
      this.#destination.close();
    } catch (error) {
      report.fail(toFailure(error, report.hop?.url, this.flags));
      try {
        this.#destination.close();
      } catch {
        // The first cause wins.
      }
    } finally {
      report.end();
      report.response?.close();
      this.#bar.finish();
    }
    return report;
  }

  /** curl follows any 3xx that has a Location, and has exit codes of its own for those that it refuses. */
  async redirectTarget(response: Response): Promise<URL | undefined> {
    const { location, locationTrusted, maxRedirs } = this.flags;
    const report = this.#report;
    const { status, headers, httpVersion } = response;
    const to = httpVersion !== undefined && status >= 300 && status < 400 && headers.getAll('location')[0];
    if (!to) return undefined;
    report.redirectUrl = locate(to, (report.hop as Hop).url);
    if (!location && !locationTrusted) return undefined;
    await this.#answered(response);
    if (report.redirects < maxRedirs) {
      if (report.redirectUrl === undefined)
        throw new Failure(EXIT.badUrl, 'The Location of the redirect is not a URL.');
      this.#group.plan.protocols.checkRedirect(report.redirectUrl);
      return report.redirectUrl;
    }
    throw new Failure(
      EXIT.redirects,
      `Stopped after ${maxRedirs} redirects. If more are meant, raise --max-redirs.`,
    );
  }

  async redirectRequest(sent: Request, response: Response, url: string): Promise<Request> {
    const hop = nextHop(this.#group.plan, this.#report.hop as Hop, sent, response, copyUrl(url));
    await drain(response);
    this.#verboseLog?.say(`Following the redirect to ${withoutCredentials(hop.url).href}`);
    this.#report.begin(hop);
    return this.#requestFor(hop);
  }

  #requestFor(hop: Hop): Request {
    const { plan, session } = this.#group;
    const watcher = (chunk: Buffer): Promise<void> => session.trace.dump('=> Send data', chunk);
    return requestFor(plan, hop, this.#destination, session.trace.showsBodies ? watcher : undefined);
  }

  #onEvent(event: CallEvent): void {
    this.#verboseLog?.hear(event);
    this.#report.hear(event, !this.flags.suppressConnectHeaders);
  }

  /** Asks for the latest hop, and resolves to the response that its redirects lead to. */
  async #open(): Promise<Response> {
    const report = this.#report;
    const hop = report.hop as Hop;
    const meter = hop.content && setInterval(() => this.#showUpload(), 50).unref();
    try {
      const response = await this.#group.session.open(this, this.#requestFor(hop), {
        onEvent: (event) => this.#onEvent(event),
        deadline: this.#deadline,
        onProgress: ({ received, total }) => {
          report.downloaded = (this.#earlier ?? 0) + received;
          if (received >= report.uploaded) this.#bar.update(received, total);
        },
      });
      await this.#answered(response);
      return response;
    } catch (error) {
      // The opener caps the redirects of one call. If --max-redirs allows more, a new call goes on from there.
      if (error instanceof HTTPError && error.code === 'ERR_TOO_MANY_REDIRECTS') return await this.#open();
      await this.#writeReceivedHeads();
      throw error;
    } finally {
      clearInterval(meter);
    }
  }

  async #answered(response: Response): Promise<void> {
    this.#report.downloaded = this.#earlier ?? 0;
    this.#report.answered(response);
    this.#showUpload();
    await this.#writeReceivedHeads();
  }

  async #writeReceivedHeads(): Promise<void> {
    for (const { text } of this.#report.heads.splice(0)) await this.#writeHead(text);
  }

  #showUpload(): void {
    const content = this.#report.hop?.content;
    if (content !== undefined) this.#bar.update(content.sent, content.size);
  }

  async #writeHead(head: string, included = this.flags.include || this.flags.head): Promise<void> {
    const { headerSink } = this.#group;
    const destination = this.#destination;
    this.#bar.clear();
    // A later head would land in the middle of the body.
    const inBody = included && this.#earlier === undefined;
    // As in curl, where -D and -i share standard output, each line comes twice in a row.
    const shared = inBody && headerSink === standardOutput() && destination.isStandardOutput;
    if (headerSink !== undefined && !shared) await headerSink.write(headBytes(headerSink, head));
    if (inBody)
      await destination.write(
        headBytes(destination, shared ? head.replace(/[^\n]*\n/g, '$&$&') : head),
        'head',
      );
  }

  /** Resolves to whether more has to be asked for. */
  async #deliver(response: Response): Promise<boolean> {
    const { fail, failWithBody, head, maxFilesize } = this.flags;
    const destination = this.#destination;
    const { status, headers } = response;
    const resumed = destination.resumeAt > 0;
    if (response.httpVersion === undefined) checkOffset(response, destination.resumeAt);
    const refused = status >= 400 && !(resumed && status === 416);
    const refusal = (): Failure =>
      new Failure(EXIT.httpStatus, `The requested URL returned error: ${status}`);
    if (refused && fail) throw refusal();
    // A reply of "not modified" must leave the output file as it is.
    this.#report.notModified =
      failsConditions(response, (this.#report.hop as Hop).conditions) &&
      (status === 304 || !this.#report.hop?.content);
    if (this.#report.notModified) return false;
    const length = (this.#earlier ?? 0) + Number(headers.get('content-length'));
    if (maxFilesize && length > maxFilesize && !this.flags.ignoreContentLength) {
      throw new Failure(
        EXIT.tooLarge,
        `The body has ${length} bytes, and --max-filesize allows ${maxFilesize}.`,
      );
    }
    destination.takeName(headers.get('content-disposition'));
    if (head && response.httpVersion === undefined) {
      await this.#writeHead(fieldBlock(headers.raw));
    }
    const more = !head && (await this.#save(response));
    // With --raw the trailers are in the body already.
    if (response.trailers)
      await this.#writeHead(
        fieldBlock(response.trailers.raw),
        this.flags.include === true && !this.flags.raw && !more,
      );
    if (refused && failWithBody) throw refusal();
    // An empty body makes an empty file.
    destination.open();
    return more;
  }

  async #save(response: Response): Promise<boolean> {
    const { flags, headers } = this.#group.plan;
    const { trace } = this.#group.session;
    const destination = this.#destination;
    const from = destination.resumeAt;
    const isOwnRange = headers.some(([name, value]) => value && /^range$/i.test(name));
    const resumes =
      flags.continueAt !== undefined && this.#report.hop?.content === undefined && (from > 0 || !isOwnRange);
    const decoded =
      flags.compressed === true &&
      !flags.raw &&
      !/^(?:identity)?$/i.test(response.headers.get('content-encoding') ?? '');
    const step = resumes ? resumeWith(response, destination, decoded) : {};
    if (step === 'complete') return false;
    if (step === 'restart') {
      if (this.#restarted) throw cannotResume('The file keeps changing on the server');
      this.#restarted = true;
      return true;
    }
    const isText = /^ftps?:.*(?:\/|;type=[ad])$/i.test(response.url) && response.httpVersion === undefined;
    const end = isText ? undefined : step.end;
    for await (const chunk of isText ? withLocalLineEnds(response) : response) {
      if (end !== undefined && destination.resumeAt + chunk.length > end) {
        // A body that overruns its range may not have begun where it claimed.
        destination.held = undefined;
        destination.rewind();
        throw cannotResume('The server sent more than the range that it stated');
      }
      if (trace.showsBodies) await trace.dump('<= Recv data', chunk);
      await destination.write(chunk);
      if (resumes) destination.resumeAt += chunk.length;
    }
    if (end === undefined || isOwnRange) return false;
    if (destination.resumeAt === from) throw cannotResume('The server sent an empty range', EXIT.partialFile);
    return destination.resumeAt < (destination.held?.size ?? end);
  }
}
