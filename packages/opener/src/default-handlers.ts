import { CredentialsHandler } from './auth/credentials.js';
import type { Handler } from './handler.js';
import { HTTPDefaultErrorHandler, HTTPErrorProcessor, UnknownHandler } from './handlers/errors.js';
import { HTTPHandler, HTTPSHandler } from './handlers/http.js';
import { ProxyHandler } from './handlers/proxy.js';
import { HTTPRedirectHandler } from './handlers/redirect.js';
import { DataHandler } from './schemes/data.js';
import { FileHandler } from './schemes/file.js';
import { FTPHandler } from './schemes/ftp/handlers.js';
import { GopherHandler } from './schemes/gopher.js';

export const DEFAULT_HANDLERS: readonly (new () => Handler)[] = [
  ProxyHandler,
  CredentialsHandler,
  HTTPHandler,
  HTTPSHandler,
  FileHandler,
  DataHandler,
  FTPHandler,
  GopherHandler,
  HTTPRedirectHandler,
  HTTPErrorProcessor,
  HTTPDefaultErrorHandler,
  UnknownHandler,
];
