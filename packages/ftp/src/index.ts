export { type FTPCallOptions, FTPClient, type FTPDownloadOptions } from './client.js';
export type { FTPClientOptions } from './endpoint.js';
export { FTPError } from './errors.js';
export { type FTPLocation, parseFtpPath } from './location.js';
export type { FTPDownload, FTPInfo, FTPRange, FTPRangeChooser } from './operation.js';
export type { FTPData } from './transfer.js';
