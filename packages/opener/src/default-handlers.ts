import { CredentialsHandler } from './auth/credentials.js';
import type { Handler } from './handler.js';
import { HTTPDefaultErrorHandler, HTTPErrorProcessor, UnknownHandler } from './handlers/errors.js';
import { HTTPHandler, HTTPSHandler } from './handlers/http.js';
import { ProxyHandler } from './handlers/proxy.js';
import { HTTPRedirectHandler } from './handlers/redirect.js';
import { SCHEME_HANDLERS } from './schemes/defaults.js';

export const DEFAULT_HANDLERS: readonly (new () => Handler)[] = [
  ProxyHandler,
  CredentialsHandler,
  HTTPHandler,
  HTTPSHandler,
  ...SCHEME_HANDLERS,
  HTTPRedirectHandler,
  HTTPErrorProcessor,
  HTTPDefaultErrorHandler,
  UnknownHandler,
];
