export type { ResponseHead } from './head.js';
export { HeaderFields } from './headers.js';
export { ResponseParser, type ResponseSink } from './parser.js';
export { checkHeader, checkMethod, requestHead } from './request.js';
