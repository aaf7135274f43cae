export { urlcleanup } from './destination.js';
export { pathname2url, url2pathname } from './pathname.js';
export type { RetrieveOptions } from './plan.js';
export type { ReportHook } from './progress.js';
export { getproxies, proxyBypass } from './proxies.js';
export {
  type QuoteOptions,
  quote,
  quoteFromBytes,
  quotePlus,
  type UnquoteOptions,
  unquote,
  unquotePlus,
  unquoteToBytes,
} from './quote.js';
export { type Retrieved, urlretrieve } from './retrieve.js';
export { ContentTooShortError } from './too-short.js';
export { type UrlencodeOptions, urlencode } from './urlencode.js';
