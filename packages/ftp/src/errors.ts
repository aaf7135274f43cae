import { HawserError, type HawserErrorOptions } from '@hawser/core';

/** An FTP server refused something, or broke the protocol. `code` tells at which step. */
export class FTPError extends HawserError {
  /** The server's three-digit reply code, if a reply is the cause. */
  readonly reply: number | undefined;

  constructor(message: string, options: HawserErrorOptions & { reply?: number }) {
    super(message, options);
    this.reply = options.reply;
  }

  static {
    HawserError.brand(FTPError, 'FTPError');
  }
}
