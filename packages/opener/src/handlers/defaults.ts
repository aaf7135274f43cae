import type { Handler } from '../call/handler.js';
import { DataHandler } from '../schemes/data.js';
import { FileHandler } from '../schemes/file.js';
import { FTPHandler } from '../schemes/ftp/handlers.js';
import { GopherHandler } from '../schemes/gopher.js';
import { CredentialsHandler } from './auth/credentials.js';
import { HTTPDefaultErrorHandler, HTTPErrorProcessor, UnknownHandler } from './errors.js';
import { HTTPHandler, HTTPSHandler } from './http.js';
import { ProxyHandler } from './proxy.js';
import { HTTPRedirectHandler } from './redirect.js';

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
