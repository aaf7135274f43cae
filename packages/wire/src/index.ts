export { basicCredentials, type Credentials } from './basic.js';
export { type Challenge, parseChallenges } from './challenges.js';
export { type DigestRequest, DigestSession } from './digest.js';
export type { ResponseHead } from './head.js';
export { headFields, schemesOffered } from './head-events.js';
export { HeaderFields } from './headers.js';
export {
  AUTH_SCHEMES,
  type AuthScheme,
  Login,
  type LoginPeer,
  type LoginScheme,
  loginSchemeFor,
  type SecurityContext,
  type TokenProvider,
} from './login.js';
export type { NtlmOptions } from './ntlm/context.js';
export { ntlmTokens } from './ntlm/tokens.js';
export { type ReadingOptions, ResponseParser, type ResponseSink } from './parser.js';
export { checkHeader, checkMethod, requestHead } from './request.js';
