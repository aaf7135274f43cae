export { Body, readBody } from './body.js';
export { acceptEncoding, unknownCodings } from './decoding/codings.js';
export { BodyTooLargeError } from './errors.js';
export type { BodyEnd, BodyOptions, BodyProgress } from './options.js';
export type { BodySource, FetchResponse, WebStream } from './sources/source.js';
