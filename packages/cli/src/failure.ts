import { inFlagTerms } from './remedies.js';

/** curl's exit codes. */
export const EXIT = {
  unsupportedProtocol: 1,
  usage: 2,
  badUrl: 3,
  proxyNotFound: 5,
  hostNotFound: 6,
  noConnection: 7,
  weirdReply: 8,
  accessDenied: 9,
  ftpPassive: 13,
  http2: 16,
  ftpType: 17,
  partialFile: 18,
  ftpRetrieve: 19,
  httpStatus: 22,
  write: 23,
  upload: 25,
  read: 26,
  timeout: 28,
  range: 33,
  handshake: 35,
  badResume: 36,
  localFile: 37,
  aborted: 42,
  badInterface: 45,
  redirects: 47,
  optionSyntax: 49,
  emptyReply: 52,
  send: 55,
  receive: 56,
  clientCertificate: 58,
  cipher: 59,
  serverCertificate: 60,
  encoding: 61,
  tooLarge: 63,
  tlsRequired: 64,
  rewind: 65,
  login: 67,
  caFile: 77,
  remoteFile: 78,
  crlFile: 82,
  pin: 90,
  certificateStatus: 91,
  http2Stream: 92,
  authentication: 94,
  socks: 97,
} as const;

/** Something that the user is told in one line, with the exit code that goes with it. */
export class Failure extends Error {
  constructor(
    readonly exitCode: number,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export function usageError(message: string): Failure {
  return new Failure(EXIT.usage, message);
}

/** Runs `make`, and turns its `TypeError` for a bad value into a `Failure` that names `flag`, if there is one. */
export function checkingFlag<Value>(flag: string | undefined, exitCode: number, make: () => Value): Value {
  try {
    return make();
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    throw new Failure(exitCode, inFlagTerms(flag ? `${flag}: ${error.message}` : error.message));
  }
}

/** Refuses credentials whose bytes were lost on the way here, since the wrong ones might lock the account. */
export function checkIntact(flag: string, credentials: string): string {
  if (!credentials.includes('\ufffd')) return credentials;
  throw usageError(`${flag} has bytes that are not UTF-8, and they did not arrive. Give it in a -K file.`);
}
