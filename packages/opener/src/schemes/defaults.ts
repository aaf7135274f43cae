import type { Handler } from '../handler.js';
import { DataHandler } from './data.js';
import { FileHandler } from './file.js';
import { FTPHandler } from './ftp/handlers.js';
import { GopherHandler } from './gopher.js';

export const SCHEME_HANDLERS: readonly (new () => Handler)[] = [
  FileHandler,
  DataHandler,
  FTPHandler,
  GopherHandler,
];
