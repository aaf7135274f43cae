import { parseFields, trimmed } from './fields.js';
import type { HeaderFields } from './headers.js';
import { excerpt, Malformed } from './malformed.js';

/** The status line and the header fields of a response. */
export interface ResponseHead {
  /** `1.1` or `1.0`, as a rule. */
  version: string;
  status: number;
  reason: string;
  headers: HeaderFields;
  /** The head as received, as Latin-1, with its final empty line. */
  text: string;
}

/** How the body is delimited: by a count of bytes, by chunks, or by the end of the connection. */
export type Framing = number | 'chunked' | 'close';

export interface ParsedHead {
  head: ResponseHead;
  framing: Framing;
  /** Whether another request may follow on this connection. */
  reusable: boolean;
}

const STATUS_LINE = /^HTTP\/(1\.\d|0\.9|2(?:\.0)?)[ \t]+([1-9]\d\d)(?!\d)(.*)$/is;
// Servers confuse Transfer-Encoding with MIME's Content-Transfer-Encoding. None of these changes the bytes.
const NO_CODING = /^(?:|identity|none|binary|[78]bit)$/;
// What follows the digits is dropped, unless it could change their worth, as in `1 024` or `2 kB`.
const LOOSE_LENGTH = /^\+?(\d+)(?:\.0|;.*|(?!\s*[kmg]i?b?$)\D*)$/i;
const CLOSE = /(?:^|[, \t])close(?:$|[, \t])/i;
const KEEP_ALIVE = /(?:^|[, \t])keep-alive(?:$|[, \t])/i;

export function parseHead(text: string, method: string, ignoreLength = false): ParsedHead {
  const lineEnd = text.indexOf('\n');
  let strict = text.charCodeAt(lineEnd - 1) === 13;
  const line = text.slice(0, strict ? lineEnd - 1 : lineEnd);
  let version = '1.1';
  let status = 200;
  let reason = 'OK';
  if (line !== 'HTTP/1.1 200 OK') {
    const match = STATUS_LINE.exec(line);
    if (match === null) throw new Malformed('HPE_INVALID_STATUS', `sent a bad status line, ${excerpt(line)}`);
    version = match[1] as string;
    status = Number(match[2]);
    const rest = (match[3] as string).replaceAll('\r', ' ');
    reason = trimmed(rest, 0, rest.length);
    strict &&= line.startsWith(`HTTP/${version} ${status}`);
  }
  const parsed = parseFields(text, lineEnd + 1);
  const headers = parsed.fields;
  // An old proxy has its own field, and NTLM needs the connection that its challenge came on.
  const connection =
    headers.get('connection') ?? (status === 407 ? headers.get('proxy-connection') : null) ?? '';
  const persistent = !CLOSE.test(connection) && (version === '1.1' || KEEP_ALIVE.test(connection));
  const result: ParsedHead = {
    head: { version, status, reason, headers, text },
    framing: 0,
    reusable: strict && parsed.strict && persistent,
  };
  frame(result, method, ignoreLength);
  return result;
}

/**
 * A head that the peer ended by closing, in place of the empty line, as small devices do. It is taken only
 * if no content can be missing: it has no body, or it is no success and announces none.
 */
export function parseUnendedHead(text: string, method: string): ResponseHead | undefined {
  if (!text.endsWith('\n')) return undefined;
  const { head, framing } = parseHead(text, method);
  if (head.status < 200 || (method === 'CONNECT' && head.status < 300)) return undefined;
  return framing === 0 || (framing === 'close' && head.status >= 300) ? head : undefined;
}

/** RFC 9112 §6.3, in its order. */
function frame(result: ParsedHead, method: string, ignoreLength: boolean): void {
  const { status, headers, version } = result.head;
  if (status === 101 || (method === 'CONNECT' && status >= 200 && status < 300)) {
    result.reusable = false;
    return;
  }
  if (method === 'HEAD' || status < 200 || status === 304) return;
  const length = headers.get('content-length');
  const codings = headers.get('transfer-encoding')?.toLowerCase();
  if (status === 204) {
    // A server that announces a body here may well send one, where it would pass for the next response.
    if (codings !== undefined || (length !== null && length !== '0')) result.reusable = false;
    return;
  }
  if (codings !== undefined) {
    if (codings !== 'chunked' || length !== null || version !== '1.1') result.reusable = false;
    const last = codings === 'chunked' ? codings : lastCoding(codings);
    if (last !== undefined) {
      result.framing = last === 'chunked' ? 'chunked' : 'close';
      return;
    }
  }
  if (length === null || ignoreLength) {
    result.framing = 'close';
    result.reusable = false;
  } else if (/^\d{1,15}$/.test(length)) {
    result.framing = Number(length);
  } else {
    const values = length.replace(/,$/, '').split(',');
    const lengths = new Set(values.map((each) => parseLength(each.trim())));
    if (lengths.size > 1) {
      throw new Malformed(
        'HPE_UNEXPECTED_CONTENT_LENGTH',
        `sent Content-Lengths that differ, ${excerpt(length)}`,
      );
    }
    result.framing = [...lengths][0] as number;
    result.reusable = false;
  }
}

function lastCoding(codings: string): string | undefined {
  return codings
    .split(',')
    .map((coding) => coding.trim())
    .findLast((coding) => !NO_CODING.test(coding));
}

function parseLength(text: string): number {
  const length = Number(LOOSE_LENGTH.exec(text)?.[1]);
  if (Number.isSafeInteger(length)) return length;
  throw new Malformed(
    'HPE_INVALID_CONTENT_LENGTH',
    `sent a Content-Length that is no length, ${excerpt(text)}`,
  );
}
