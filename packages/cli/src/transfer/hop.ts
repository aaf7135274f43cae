import { Request } from '@hawser/opener';
import type { Content } from './content.js';
import type { Destination } from './destination.js';
import type { Header } from './headers.js';
import type { Plan } from './plan.js';
import { anonymous, isHttp } from './urls.js';

// As curl: a body that is larger, or of unknown size, is sent only once the server agrees.
const EXPECT_ABOVE = 1024 * 1024;
const FOR_ONE_ORIGIN = /^(?:authorization|proxy-authorization|cookie|host)$/i;
const ABOUT_THE_BODY = /^(?:content-length|transfer-encoding|expect)$/i;

/** One request on the way to a response: the first, or one that a redirect asked for. */
export interface Hop {
  url: URL;
  /** The URL that the user gave. */
  first: URL;
  content: Content | undefined;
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

/** curl's rules, which differ from urllib's in -X, --post30x and --location-trusted. */
export function nextHop(plan: Plan, hop: Hop, status: number, url: URL): Hop {
  const { flags, autoReferer } = plan;
  const keepsPost = { 301: flags.post301, 302: flags.post302, 303: flags.post303 }[status];
  const drops =
    hop.content?.method === 'POST' ? [301, 302, 303].includes(status) && !keepsPost : status === 303;
  if (url.username === '' && (flags.locationTrusted || sameOrigin(url, hop.url))) {
    Object.assign(url, { username: hop.url.username, password: hop.url.password });
  }
  return {
    url,
    first: hop.first,
    content: drops ? undefined : hop.content,
    bodyDropped: hop.bodyDropped || (drops && hop.content !== undefined),
    referer: autoReferer ? Object.assign(anonymous(hop.url), { hash: '' }).href : undefined,
  };
}

function bodyHeaders({ type, size }: Content, url: URL, chunked: boolean): Header[] {
  const headers: Header[] = [['Content-Type', type]];
  if (size !== undefined && !chunked) headers.unshift(['Content-Length', String(size)]);
  if (isHttp(url) && (size === undefined || size > EXPECT_ABOVE)) headers.push(['Expect', '100-continue']);
  return headers;
}

export function requestFor(plan: Plan, hop: Hop, { resumeAt, held }: Destination): Request {
  const { url, content, referer } = hop;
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
  headers.unshift(...fillIn(plan.defaults));
  if (content !== undefined) {
    const chunked = headers.some(([name, value]) => value && /^transfer-encoding$/i.test(name));
    headers.push(...fillIn(bodyHeaders(content, url, chunked)));
  }
  if (hop.bodyDropped) headers = headers.filter(([name]) => !ABOUT_THE_BODY.test(name));
  if (!isTrusted(plan, hop)) headers = headers.filter(([name]) => !FOR_ONE_ORIGIN.test(name));
  if (url.hostname !== hop.first.hostname) headers = headers.filter(([name]) => !/^host$/i.test(name));
  const request = new Request(anonymous(url), {
    method: methodOf(plan, hop),
    headers,
    data: content?.data(),
  });
  request.setCredentials(plan.credentials(hop, isTrusted(plan, hop)));
  return request;
}
