export { BodyTooLargeError } from '@hawser/body';
export {
  type BadCookieLine,
  type Cookie,
  type CookieInit,
  CookieJar,
  type CookieJarOptions,
  type CookieLoadOptions,
  type CookieSaveOptions,
  LoadError,
  MozillaCookieJar,
} from '@hawser/cookies';
export {
  type CallEvent,
  Deadline,
  type EventOf,
  HawserError,
  HawserError as URLError,
  type OnEvent,
  TimeoutError,
} from '@hawser/core';
export { FTPError } from '@hawser/ftp';
export type { Http1Options, OriginStats, PoolStats } from '@hawser/http';
export { encodeMultipart, type MultipartPart } from '@hawser/http';
export { ProxyError } from '@hawser/proxy';
export { CertificateError } from '@hawser/tls';
export { buildOpener, installOpener, type OpenerOptions, urlopen } from './build.js';
export { OpenerDirector } from './call/director.js';
export {
  type Context,
  type ErrorStage,
  type Handler,
  keepsDeadline,
  type Next,
  type Reply,
  type StageResult,
} from './call/handler.js';
export type { OpenOptions, Settings, SharedOptions } from './call/settings.js';
export { createFetch, type Fetch, type FetchOptions } from './fetch/fetch.js';
export type { FetchResponse } from './fetch/incoming.js';
export type { FetchInput } from './fetch/outgoing.js';
export type { ManagedHandler } from './handlers/auth/managed.js';
export { Netrc, NetrcHandler } from './handlers/auth/netrc.js';
export {
  HTTPPasswordMgr,
  HTTPPasswordMgrWithDefaultRealm,
  HTTPPasswordMgrWithPriorAuth,
  type PasswordArguments,
  type PasswordEntry,
  type PasswordManager,
  type PasswordTuple,
  type PasswordUris,
  type UserPassword,
} from './handlers/auth/password-manager.js';
export type { AuthHandlerOptions, PasswordQuestion } from './handlers/auth/password-source.js';
export {
  type ProxyAuthHandler,
  ProxyBasicAuthHandler,
  ProxyDigestAuthHandler,
} from './handlers/auth/proxy-handlers.js';
export {
  HTTPBasicAuthHandler,
  HTTPDigestAuthHandler,
  type ServerAuthHandler,
} from './handlers/auth/server-handlers.js';
export { type CookieProcessorOptions, type CookieStore, HTTPCookieProcessor } from './handlers/cookies.js';
export { HTTPDefaultErrorHandler, HTTPErrorProcessor, UnknownHandler } from './handlers/errors.js';
export { FetchHandler } from './handlers/fetch.js';
export { type AbstractHTTPHandler, HTTPHandler, HTTPSHandler } from './handlers/http.js';
export { ProxyHandler, type ProxyMap } from './handlers/proxy.js';
export { HTTPRedirectHandler } from './handlers/redirect.js';
export type { Auth, ConnectionLogin, NegotiateAuth } from './messages/auth.js';
export type { BodyFields, Chunk, Data, Form, FormValue, RequestBody } from './messages/body.js';
export { type HeadersInit, type HeaderValue, RequestHeaders } from './messages/headers.js';
export { HTTPError, type HTTPErrorOptions } from './messages/http-error.js';
export { type Redirect, Request, type RequestInit } from './messages/request.js';
export type { Response, ResponseHead, Timings } from './messages/response.js';
export { type Conditions, conditionHeaders, failsConditions, lastModified } from './retrieve/conditions.js';
export { urlcleanup } from './retrieve/destination.js';
export type { RetrieveOptions } from './retrieve/plan.js';
export type { ReportHook } from './retrieve/progress.js';
export { checkResume, type ResourceVersion, type ResumeVerdict } from './retrieve/ranges.js';
export { type Retrieved, urlretrieve } from './retrieve/retrieve.js';
export { ContentTooShortError } from './retrieve/too-short.js';
export { RetryHandler } from './retry/handler.js';
export {
  parseRetryAfter,
  RETRY_STATUSES,
  type RetryEvent,
  type RetryFailure,
  type RetryOptions,
} from './retry/policy.js';
export { DataHandler } from './schemes/data.js';
export { FileHandler } from './schemes/file.js';
export { CacheFTPHandler, FTPHandler, type FTPOptions } from './schemes/ftp.js';
export { GopherHandler } from './schemes/gopher.js';
export { guessMediaType } from './schemes/media-type.js';
export type { CodecOptions } from './urllib/codec.js';
export { pathname2url, url2pathname } from './urllib/pathname.js';
export { getproxies, proxyBypass } from './urllib/proxies.js';
export {
  type Quotable,
  type QuoteArguments,
  type QuoteOptions,
  quote,
  quoteFromBytes,
  quotePlus,
  type UnquoteArguments,
  type UnquoteOptions,
  unquote,
  unquotePlus,
  unquoteToBytes,
} from './urllib/quote.js';
export {
  type Quoter,
  type UrlencodeArguments,
  type UrlencodeOptions,
  urlencode,
} from './urllib/urlencode.js';
