import { existsSync } from 'node:fs';
import { MozillaCookieJar } from '@hawser/opener';
import { EXIT, Failure } from '../failure.js';
import { readInput } from '../input.js';
import { standardOutput } from '../sink.js';
import type { Flags } from './flags.js';
import type { Plan } from './plan.js';

const filesOf = ({ cookie = [] }: Flags): string[] => cookie.filter((each) => !each.includes('='));

/** As in curl, cookies are kept only with -c, or with a -b that names a file, even one that does not exist. */
export const keepsCookies = (flags: Flags): boolean =>
  filesOf(flags).length > 0 || flags.cookieJar !== undefined;

/** The cookies of one run. A group of URLs that keeps none neither reads it nor adds to it. */
export class RunJar extends MozillaCookieJar {
  readonly #inUse: () => boolean;

  /** `inUse` says whether the request under way keeps cookies. */
  constructor(inUse: () => boolean) {
    super();
    this.#inUse = inUse;
  }

  override async setCookie(
    ...args: Parameters<MozillaCookieJar['setCookie']>
  ): ReturnType<MozillaCookieJar['setCookie']> {
    return this.#inUse() ? super.setCookie(...args) : undefined;
  }

  /** In curl's order: the longer path, domain and name first, and then the newer. */
  override async getCookies(
    ...args: Parameters<MozillaCookieJar['getCookies']>
  ): ReturnType<MozillaCookieJar['getCookies']> {
    const cookies = this.#inUse() ? await super.getCookies(...args) : [];
    return cookies
      .reverse()
      .sort(
        (a, b) =>
          b.path.length - a.path.length || b.domain.length - a.domain.length || b.name.length - a.name.length,
      );
  }

  /** Adds the cookies of a group's -b files. */
  async loadFor({ flags, warn }: Plan): Promise<void> {
    const options = {
      onBadLine: ({ message }: { message: string }) => warn(message),
      ignoreDiscard: !flags.junkSessionCookies,
    };
    for (const file of filesOf(flags)) {
      if (file === '-') await this.parse(await readInput('-b', file), options);
      else if (existsSync(file)) {
        await this.load(file, options).catch((error: Error) => {
          throw new Failure(EXIT.read, error.message, { cause: error });
        });
      } else if (file !== '' && file !== flags.cookieJar) {
        warn('-b names no file that exists. To send a cookie, write name=value.');
      }
    }
  }

  /** A group's -c. */
  async saveFor({ flags: { cookieJar } }: Plan): Promise<void> {
    if (cookieJar === '-') await standardOutput().write(this.serialize());
    else if (cookieJar) {
      await this.save(cookieJar).catch((error: Error) => {
        throw new Failure(EXIT.write, error.message, { cause: error });
      });
    }
  }
}
