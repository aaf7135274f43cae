import { EXIT, Failure } from '../../failure.js';
import type { Flags } from '../flags.js';

export const SCHEMES: readonly string[] = ['http', 'https', 'ftp', 'ftps', 'file', 'gopher'];
const FOLLOWED = ['http', 'https', 'ftp', 'ftps'];
// curl's other protocols. A list may name them, though nothing here speaks them.
const OTHERS = /^(?:dict|(?:gopher|imap|ldap|mqtt|pop3|smb|smtp|ws)s?|rtmp\w*|rtsp|scp|sftp|telnet|tftp)$/;

/** From the left, `+name` or `name` adds, `-name` takes away, and `=name` leaves only that. */
function apply(
  flag: string,
  lists: readonly string[],
  start: readonly string[],
  warn: (message: string) => void,
): string[] {
  let allowed = [...start];
  for (const item of lists.flatMap((list) => list.toLowerCase().split(',')).filter(Boolean)) {
    const [, modifiers = '', name = ''] = /^\s*([-+=]*)(.*?)\s*$/s.exec(item) ?? [];
    const named = SCHEMES.filter((scheme) => name === 'all' || scheme === name);
    if (named.length === 0 && !OTHERS.test(name)) warn(`${flag} names "${name}", which is no protocol.`);
    if (modifiers.endsWith('=')) allowed = named;
    else if (modifiers.endsWith('-')) allowed = allowed.filter((scheme) => !named.includes(scheme));
    else allowed.push(...named);
  }
  return allowed;
}

/** --proto and --proto-redir. */
export class Protocols {
  readonly #allowed: string[];
  readonly #followed: string[];

  constructor({ proto = [], protoRedir = [] }: Flags, warn: (message: string) => void) {
    this.#allowed = apply('--proto', proto, SCHEMES, warn);
    this.#followed = apply('--proto-redir', protoRedir, FOLLOWED, warn);
  }

  check({ protocol }: URL): void {
    if (this.#allowed.includes(protocol.slice(0, -1))) return;
    throw new Failure(EXIT.unsupportedProtocol, `--proto does not allow ${protocol} URLs.`);
  }

  checkRedirect(url: URL): void {
    const scheme = url.protocol.slice(0, -1);
    // A server must not be able to send us to a local file, whatever the flags say.
    const followed = SCHEMES.filter((each) => each !== 'file' && this.#followed.includes(each));
    if (!followed.includes(scheme)) {
      const message = `A redirect to a ${scheme.slice(0, 30)}: URL is not followed. --proto-redir allows ${followed.join(', ') || 'none'}.`;
      throw new Failure(EXIT.unsupportedProtocol, message);
    }
    this.check(url);
  }
}
