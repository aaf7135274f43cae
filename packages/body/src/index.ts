export { Body, readBody } from './body.js';
export { acceptEncoding } from './codings.js';
export { BodyTooLargeError } from './errors.js';
export type { BodyOptions, BodyProgress } from './options.js';
export type { BodySource } from './source.js';
