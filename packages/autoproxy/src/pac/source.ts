import { isUtf8 } from 'node:buffer';
import {
  decodeTextFile,
  type Limits,
  lazyImport,
  nested,
  nodeFs,
  pathOf,
  percentDecode,
  printable,
  readWholeFile,
  redactUrl,
  systemReason,
} from '@hawser/core/kit';
import type { ProxyContext } from '@hawser/proxy';
import { pacError } from './errors.js';

/**
 * An `http:`, `https:`, `file:` or `data:` URL, a path, or the script itself as text or bytes. A string is taken for
 * the script if it has a line break or defines a function; the object forms leave no doubt.
 */
export type PacSource =
  string | URL | Uint8Array | { url: string | URL } | { file: string } | { text: string };

/** Where a script is, and how messages name it. */
export type Location = { name: string } & ({ url: URL } | { path: string } | { bytes: Uint8Array });

/** A script as it was read. */
export interface Fetched {
  bytes: Uint8Array;
  charset?: string;
  /** This machine's address on the way to the script's server. */
  localAddress?: string;
}

const REMEDY =
  'A PAC source must be an http:, https:, file: or data: URL, a path, or the text of the script.';
const loadDownload = lazyImport('the HTTP client', () => import('./download.js'));

function atUrl(given: string | URL): Location {
  const text = String(given).trim();
  const data = /^data:([^,]*),/i.exec(text);
  if (data !== null) {
    const bytes = percentDecode(text.slice(data[0].length));
    const isBase64 = /;\s*base64\s*$/i.test(data[1] as string);
    return { name: 'in a data: URL', bytes: isBase64 ? Buffer.from(bytes.toString(), 'base64') : bytes };
  }
  const url = URL.parse(text);
  if (url?.protocol === 'file:') return atPath(url);
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') throw new TypeError(REMEDY);
  return { name: redactUrl(url), url };
}

function atPath(given: unknown): Location {
  const path = pathOf(given, REMEDY);
  return { name: printable(path), path: process.getBuiltinModule('node:path').resolve(path) };
}

const given = (bytes: Uint8Array): Location => ({ name: 'that was given', bytes });

/** For a string that is a URL or a path, and never the script itself. */
export function locateNamed(name: string): Location {
  return /^\s*(?:[a-z][a-z\d+.-]+:\/\/|(?:data|file):)/i.test(name) ? atUrl(name) : atPath(name);
}

/** Throws a `TypeError` for what is no source. */
export function locate(source: PacSource): Location {
  if (source instanceof URL) return atUrl(source);
  if (source instanceof Uint8Array) return given(Buffer.from(source));
  if (typeof source === 'string') {
    const isNamed = /^\s*(?:data:|https?:\/\/\S+\s*$)/i.test(source);
    const isScript = !isNamed && /\n|\bfunction\b[\s\w$]{0,99}\(|FindProxyForURL(?:Ex)?\s*[(=]/.test(source);
    return isScript ? given(Buffer.from(source)) : locateNamed(source);
  }
  if (Object.keys(source ?? {}).length === 1) {
    if ('url' in source) return atUrl(source.url);
    if ('file' in source) return atPath(source.file);
    if ('text' in source && typeof source.text === 'string') return given(Buffer.from(source.text));
  }
  throw new TypeError(REMEDY);
}

/** Whether a second reading would give the script again, which a pipe's would not. */
export function canBeReread(location: Location): boolean {
  if (!('path' in location)) return 'url' in location;
  return nodeFs().statSync(location.path, { throwIfNoEntry: false })?.isFile() ?? true;
}

async function bytesAt(
  location: Location,
  context: ProxyContext,
  limits: Limits,
  maxBytes: number,
): Promise<Fetched> {
  if ('bytes' in location) return location;
  if ('path' in location) return { bytes: await readWholeFile(location.path, 'file', limits) };
  const { download } = await loadDownload();
  return nested('pac', () => download(location.url, context, limits, maxBytes));
}

/** UTF-16 and well-formed UTF-8 win over the charset that a server states, which is often only its default. */
function decode({ bytes, charset }: Fetched): string {
  if (bytes.includes(0) || isUtf8(bytes)) return decodeTextFile(bytes);
  const body = Buffer.from(bytes)
    .toString('latin1')
    .replace(/^\xef\xbb\xbf/, '');
  let text = body;
  try {
    if (charset && !/^utf/i.test(charset))
      text = new TextDecoder(charset).decode(Buffer.from(body, 'latin1'));
  } catch {
    // The charset is unknown, so the bytes are taken for Latin-1.
  }
  return decodeTextFile(Buffer.from(text));
}

/** The script's text. It throws `ERR_PAC_FETCH`, with the reason as its cause. */
export async function readScript(
  location: Location,
  context: ProxyContext,
  limits: Limits,
  maxBytes: number,
): Promise<{ text: string; localAddress: string | undefined }> {
  const tooLarge = (cause?: unknown): Error =>
    pacError(
      'ERR_PAC_FETCH',
      location.name,
      `is too large: over ${maxBytes} bytes. Check that it is the right file.`,
      cause,
    );
  const fetched = await bytesAt(location, context, limits, maxBytes).catch(
    (error: Error & { code?: string }) => {
      if (error.code === 'ERR_BODY_TOO_LARGE' || error.code === 'EFBIG') throw tooLarge(error);
      const fault =
        'url' in location
          ? `fetched. ${error.message}`
          : `read: ${systemReason(error.cause ?? error)}. Check the path.`;
      throw pacError('ERR_PAC_FETCH', location.name, `could not be ${fault}`, error);
    },
  );
  if (fetched.bytes.length > maxBytes) throw tooLarge();
  // Some servers and editors pad a file with NULs, which browsers let pass.
  const text = decode(fetched);
  const end = text.indexOf('\0');
  const isPadded = end >= 0 && /^[\0\s]*$/.test(text.slice(end));
  return { text: isPadded ? text.slice(0, end) : text, localAddress: fetched.localAddress };
}
