export type { Cookie, CookieInit } from './cookie.js';
export { CookieJar, type CookieJarOptions, type CookieRequestOptions } from './jar.js';
export {
  type BadCookieLine,
  type CookieFileArguments,
  type CookieLoadOptions,
  type CookieSaveOptions,
  LoadError,
  MozillaCookieJar,
} from './mozilla-jar.js';
export { isSecureOrigin } from './rules.js';
