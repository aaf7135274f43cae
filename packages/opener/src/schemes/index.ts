export { DataHandler } from './data.js';
export { FileHandler } from './file.js';
export { FTPError } from './ftp/errors.js';
export { CacheFTPHandler, FTPHandler, type FTPOptions } from './ftp/handlers.js';
export { GopherHandler } from './gopher.js';
