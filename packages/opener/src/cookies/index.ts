export type { Cookie, CookieInit } from './cookie.js';
export { CookieJar, type CookieJarOptions } from './jar.js';
export {
  type BadCookieLine,
  type CookieLoadOptions,
  type CookieSaveOptions,
  LoadError,
  MozillaCookieJar,
} from './mozilla-jar.js';
export { type CookieProcessorOptions, type CookieStore, HTTPCookieProcessor } from './processor.js';
