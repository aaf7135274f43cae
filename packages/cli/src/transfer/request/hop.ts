import { basename } from 'node:path';
import { writtenTarget } from '@hawser/core/kit';
import { type Conditions, conditionHeaders, quote, Request, type Response } from '@hawser/opener';
import { EXIT, Failure, usageError } from '../../failure.js';
import type { Destination } from '../destination.js';
import type { Header } from '../headers.js';
import type { Plan } from '../plan.js';
import type { Job } from '../run/group.js';
import { isHttp, parseUrl, withoutCredentials, withoutUserinfo, withScheme } from '../urls.js';
import { readEtag } from './conditions.js';
import { Content, filePiece } from './content.js';
import { splitTarget, targetOfLocation, withoutDots } from './targets.js';

// As curl: a body that is larger, or of unknown size, is sent only once the server agrees.
const EXPECT_ABOVE = 1024 * 1024;
const FOR_ONE_ORIGIN = /^(?:authorization|proxy-authorization|cookie|host)$/i;
const ABOUT_THE_BODY = /^(?:content-length|content-range|transfer-encoding|expect)$/i;

/** One request on the way to a response: the first, or one that a redirect asked for. */
export interface Hop {
  url: URL;
  /** The URL that the user gave. */
  first: URL;
  /** The path and query as they are sent, where they were written plainly. */
  target: string | undefined;
  /** The host of the first URL, in the letter case in which it was typed. */
  typedHost: string | undefined;
  content: Content | undefined;
  /** For an upload that goes on with -C. */
  contentRange?: string;
  conditions: Conditions;
  /** Set once --anyauth has come to Basic. */
  choseBasic?: boolean;
  /** Set once a redirect has turned the request into a GET. */
  bodyDropped?: boolean;
  referer?: string;
}

const sameOrigin = (a: URL, b: URL): boolean => a.protocol === b.protocol && a.host === b.host;

/** Whether the user's secrets may go there. */
function isTrusted({ flags }: Plan, { url, first }: Hop): boolean {
  return flags.locationTrusted === true || sameOrigin(url, first);
}

/** -X changes the word that is sent, and nothing else: not whether a redirect keeps the body. */
export function methodOf({ flags }: Plan, { content }: Hop): string {
  return flags.request ?? content?.method ?? (flags.head ? 'HEAD' : 'GET');
}

/** -T, from the offset of -C. As in curl, `-C -` sends all of it, since HTTP cannot ask how much has arrived. */
function uploadOf({ flags: { continueAt } }: Plan, path: string): Pick<Hop, 'content' | 'contentRange'> {
  const piece = filePiece('-T', path === '.' ? '-' : path);
  if (!continueAt) return { content: new Content('PUT', null, [piece]) };
  const [start, size] = [continueAt === '-' ? 0 : continueAt, piece.size];
  if (size === undefined) throw usageError('-C cannot resume an upload from a pipe. Upload a file.');
  if (start >= size)
    throw new Failure(EXIT.partialFile, `"${path}" has ${size} bytes, so -C leaves none to upload.`);
  const content = new Content('PUT', null, [{ ...piece, start, size: size - start }]);
  return { content, contentRange: `bytes ${start}-${size - 1}/${size}` };
}

export function firstHop(plan: Plan, { url: text, upload }: Job): Hop {
  const { flags } = plan;
  const url = parseUrl(text, flags.protoDefault);
  plan.protocols.check(url);
  if (flags.disallowUsernameInUrl && url.username + url.password !== '') {
    throw new Failure(EXIT.login, 'The URL has credentials, which --disallow-username-in-url refuses.');
  }
  const body = upload === undefined ? { content: plan.content?.copy() } : uploadOf(plan, upload);
  if (flags.httpVersion === '1.0' && isHttp(url) && body.content && body.content.size === undefined) {
    throw new Failure(
      EXIT.upload,
      'HTTP/1.0 cannot send a body of unknown size. Upload a file, or leave out --http1.0.',
    );
  }
  const name =
    upload !== undefined && !/^[-.]$/.test(upload) && url.pathname.endsWith('/')
      ? quote(basename(upload))
      : '';
  if (name) url.pathname += name;
  if (plan.query) url.search = url.search === '' ? `?${plan.query}` : `${url.search}&${plan.query}`;

  const whole = withScheme(text, flags.protoDefault);
  let target = isHttp(url) ? writtenTarget(whole) : undefined;
  if (target !== undefined) {
    const [path, query] = splitTarget(flags.pathAsIs ? target : withoutDots(target));
    const more =
      plan.query && `${query.length > 1 ? '&' : query === '' ? '?' : ''}${plan.query.replaceAll('#', '%23')}`;
    target = writtenTarget(`http://host${path}${name}${query}${more}`);
  }
  const typedHost = /^[^/]*\/+([^/?#]*)/.exec(withoutUserinfo(whole))?.[1];
  return {
    url,
    first: url,
    target,
    typedHost,
    ...body,
    conditions: { ...plan.conditions, etag: readEtag(flags) },
  };
}

/** curl's rules, which differ from urllib's in -X, --post30x and --location-trusted. */
export function nextHop(plan: Plan, hop: Hop, sent: Request, { status, headers }: Response, url: URL): Hop {
  const base = hop.target ?? hop.url.pathname + hop.url.search;
  const location = headers.getAll('location')[0] as string;
  const { flags, autoReferer } = plan;
  const keepsPost = { 301: flags.post301, 302: flags.post302, 303: flags.post303 }[status];
  const drops =
    hop.content?.method === 'POST' ? [301, 302, 303].includes(status) && !keepsPost : status === 303;
  if (url.username === '' && (flags.locationTrusted || sameOrigin(url, hop.url))) {
    Object.assign(url, { username: hop.url.username, password: hop.url.password });
  }
  return {
    ...hop,
    url,
    target: isHttp(url) ? targetOfLocation(location, base, flags.pathAsIs === true) : undefined,
    choseBasic:
      flags.authScheme === 'any' &&
      isTrusted(plan, hop) &&
      sent.unredirectedHeaders.get('authorization')?.startsWith('Basic '),
    content: drops ? undefined : hop.content,
    bodyDropped: hop.bodyDropped || (drops && hop.content !== undefined),
    referer: autoReferer ? Object.assign(withoutCredentials(hop.url), { hash: '' }).href : undefined,
  };
}

function bodyHeaders({ type, size }: Content, url: URL, chunked: boolean, isOld: boolean): Header[] {
  const headers: Header[] = [['Content-Type', type]];
  if (size !== undefined && !chunked) headers.unshift(['Content-Length', String(size)]);
  if (isHttp(url) && !isOld && (size === undefined || size > EXPECT_ABOVE))
    headers.push(['Expect', '100-continue']);
  return headers;
}

export function requestFor(
  plan: Plan,
  hop: Hop,
  { resumeAt, held }: Destination,
  watcher?: (chunk: Buffer) => Promise<void>,
): Request {
  const { url, content, referer, typedHost, contentRange } = hop;
  const { requestTarget, httpVersion } = plan.flags;
  // A Content-Type of the user's own still has to name the form's boundary.
  const boundary = /; boundary=.*/.exec(content?.type ?? '')?.[0] ?? '';
  let headers = plan.headers.map(([name, value]): Header => {
    return [name, value && /^content-type$/i.test(name) ? value + boundary : value];
  });
  const has = (name: string): boolean => headers.some(([each]) => each.toLowerCase() === name.toLowerCase());
  const fillIn = (more: Header[]): Header[] => more.filter(([name]) => !has(name));
  if (referer !== undefined) headers.unshift(...fillIn([['Referer', referer]]));
  if (resumeAt > 0 && held?.validator) headers.unshift(...fillIn([['If-Range', held.validator]]));
  if (resumeAt > 0) headers.unshift(...fillIn([['Range', `bytes=${resumeAt}-`]]));
  headers.unshift(...fillIn([...plan.defaults, ...conditionHeaders(hop.conditions)]));
  if (typedHost !== url.host && typedHost?.toLowerCase() === url.host)
    headers.unshift(...fillIn([['Host', typedHost]]));
  if (contentRange !== undefined) headers.push(...fillIn([['Content-Range', contentRange]]));
  if (content !== undefined) {
    const chunked = headers.some(([name, value]) => value && /^transfer-encoding$/i.test(name));
    headers.push(...fillIn(bodyHeaders(content, url, chunked, httpVersion === '1.0')));
  }
  if (hop.bodyDropped) headers = headers.filter(([name]) => !ABOUT_THE_BODY.test(name));
  if (!isTrusted(plan, hop)) headers = headers.filter(([name]) => !FOR_ONE_ORIGIN.test(name));
  if (url.hostname !== hop.first.hostname) headers = headers.filter(([name]) => !/^host$/i.test(name));
  const request = new Request(withoutCredentials(url), {
    method: methodOf(plan, hop),
    headers,
    target: (url === hop.first && isHttp(url) && requestTarget) || hop.target,
    data: content?.data(watcher),
  });
  const auth = plan.credentials(hop, isTrusted(plan, hop));
  request.setCredentials(
    auth && hop.choseBasic && isTrusted(plan, hop) ? { ...auth, scheme: 'basic' } : auth,
  );
  return request;
}
