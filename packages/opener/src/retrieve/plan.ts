import { Deadline } from '@hawser/core';
import { checkDuration, checkFlag, checkOptionNames, type Limits, limitsOf } from '@hawser/core/kit';
import { defaultOpener } from '../build.js';
import type { OpenerDirector } from '../call/director.js';
import { OPEN_OPTIONS, type OpenOptions } from '../call/settings.js';
import { RequestHeaders } from '../messages/headers.js';
import { Request } from '../messages/request.js';
import { type Conditions, conditionHeaders } from './conditions.js';
import type { ReportHook } from './progress.js';

/** The options of `urlretrieve`: those of `urlopen`, and these. */
export interface RetrieveOptions extends OpenOptions {
  /** For the whole download. There is none by default. */
  timeout?: number;
  /** The longest wait for a connection, for the response head, or for more of the body. 60 s by default. */
  idleTimeout?: number;
  /** Off by default, so that the file has the bytes that the server has. */
  decompress?: boolean;
  /** Called at the start, and after each block of 8 KiB. */
  reportHook?: ReportHook;
  /** Keeps what a failed download got, and goes on from there. */
  resume?: boolean;
  /**
   * Leaves a file that exists alone unless the resource has changed, and gives a saved file the server's
   * Last-Modified as its time. `true` goes by that time; or give the ETag or the time that you have kept.
   */
  ifChanged?: boolean | Pick<Conditions, 'etag' | 'modifiedSince'>;
  /** The one that `urlopen` uses, by default. */
  opener?: OpenerDirector;
}

/** The checked arguments of one download. */
export interface Plan {
  opener: OpenerDirector;
  request: Request;
  /** For each of its requests. */
  options: OpenOptions;
  limits: Limits;
  reportHook: ReportHook | undefined;
  resume: boolean;
  ifChanged: boolean | Conditions;
  maxBytes: number;
  hasOwnRange: boolean;
  /** Whether `idleTimeout` stands in for `connectTimeout`. */
  connectsWithinIdle: boolean;
}

const DEFAULT_IDLE_TIMEOUT = 60_000;

export function planOf(url: string | URL | Request, given: RetrieveOptions): Plan {
  checkOptionNames(given, [...OPEN_OPTIONS, 'reportHook', 'resume', 'ifChanged', 'opener'], 'urlretrieve');
  const { reportHook, resume = false, ifChanged = false, opener = defaultOpener(), ...open } = given;
  const { method, headers, data, json, form, trailers, target, pathAsIs, ...rest } = open;
  if (reportHook !== undefined && typeof reportHook !== 'function') {
    throw new TypeError('reportHook must be a function.');
  }
  checkFlag(resume, 'resume');
  if (typeof opener?.open !== 'function') throw new TypeError('opener must be what buildOpener returns.');
  if (rest.throwHttpErrors === false) {
    throw new TypeError('urlretrieve never saves an error page. Catch the HTTPError, and read its response.');
  }

  const { settings } = opener as Partial<OpenerDirector>;
  const { timeout = settings?.timeout, deadline = Deadline.after(Number.POSITIVE_INFINITY), signal } = rest;
  const limits = limitsOf({ timeout, deadline, signal });
  const { idleTimeout = settings?.idleTimeout ?? DEFAULT_IDLE_TIMEOUT, decompress = false } = rest;
  checkDuration(idleTimeout, 'idleTimeout');
  const connectTimeout = rest.connectTimeout ?? settings?.transport.options.connectTimeout;

  const request = new Request(url, { method, headers, data, json, form, trailers, target, pathAsIs });
  if (request.method === 'HEAD') throw new TypeError('A HEAD request has no body to save. Use urlopen.');
  const hasOwnRange =
    (request.hasHeader('range') ? request.getHeader('range') : settings?.headers.get('range')) != null;
  if (resume && (request.method !== 'GET' || request.data !== undefined || hasOwnRange || decompress)) {
    throw new TypeError('resume needs a plain GET: one with no body, no Range header and no decompress.');
  }
  if (typeof ifChanged !== 'boolean') {
    checkOptionNames(ifChanged, ['etag', 'modifiedSince'], 'ifChanged');
    // This throws now for an ETag or a time that could not be sent.
    new RequestHeaders(conditionHeaders(ifChanged));
  }
  if (ifChanged && (request.method !== 'GET' || hasOwnRange || resume)) {
    throw new TypeError('ifChanged needs a GET of the whole file: one with no Range header and no resume.');
  }
  return {
    opener,
    request,
    options: {
      ...rest,
      ...limits,
      // The deadline has it already, and must not start again with each request.
      timeout: Number.POSITIVE_INFINITY,
      idleTimeout,
      connectTimeout: connectTimeout ?? idleTimeout,
      decompress,
      throwHttpErrors: true,
    },
    limits,
    reportHook,
    resume,
    ifChanged,
    maxBytes: rest.maxBytes ?? settings?.maxBytes ?? Number.POSITIVE_INFINITY,
    hasOwnRange,
    connectsWithinIdle: connectTimeout === undefined,
  };
}
