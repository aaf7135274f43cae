import { existsSync } from 'node:fs';
import { MozillaCookieJar } from '@hawser/opener';
import { EXIT, Failure } from '../../failure.js';
import { readInput } from '../../input.js';
import { standardOutput, warn } from '../../sink.js';
import type { Flags } from '../flags.js';
import type { Plan } from '../plan.js';

// As in curl. Apache and nginx refuse a request that has a longer line.
const MAX_LINE = 8190;

const filesOf = ({ cookie = [] }: Flags): string[] => cookie.filter((each) => !each.includes('='));

/** As in curl, cookies are kept only with -c, or with a -b that names a file, even one that does not exist. */
export const keepsCookies = (flags: Flags): boolean =>
  filesOf(flags).length > 0 || flags.cookieJar !== undefined;

/** The cookies of one run. A group of URLs that keeps none neither reads it nor adds to it. */
export class RunJar extends MozillaCookieJar {
  readonly #flags: () => Flags;

  /** `flags` gives those of the request under way. */
  constructor(flags: () => Flags) {
    super();
    this.#flags = flags;
  }

  override async getCookieString(...args: Parameters<MozillaCookieJar['getCookieString']>): Promise<string> {
    const all = await super.getCookieString(...args);
    const room = MAX_LINE - 'Cookie: '.length;
    if (all.length <= room) return all;
    if (!this.#flags().silent)
      void warn(`Some cookies are not sent: they would make a header of over ${MAX_LINE} bytes.`);
    return all.slice(0, Math.max(0, all.lastIndexOf('; ', room)));
  }

  override async setCookie(
    ...args: Parameters<MozillaCookieJar['setCookie']>
  ): ReturnType<MozillaCookieJar['setCookie']> {
    return keepsCookies(this.#flags()) ? super.setCookie(...args) : undefined;
  }

  /** In curl's order: the longer path, domain and name first, and then the newer. */
  override async getCookies(
    ...args: Parameters<MozillaCookieJar['getCookies']>
  ): ReturnType<MozillaCookieJar['getCookies']> {
    const cookies = keepsCookies(this.#flags()) ? await super.getCookies(...args) : [];
    return cookies
      .reverse()
      .sort(
        (a, b) =>
          b.path.length - a.path.length || b.domain.length - a.domain.length || b.name.length - a.name.length,
      );
  }

  /** Adds the cookies of a group's -b files. */
  async loadFor(plan: Plan): Promise<void> {
    const { flags } = plan;
    const options = {
      onBadLine: ({ message }: { message: string }) => plan.warn(message),
      ignoreDiscard: !flags.junkSessionCookies,
    };
    for (const file of filesOf(flags)) {
      if (file === '-') await this.parse(await readInput('-b', file), options);
      else if (existsSync(file)) {
        await this.load(file, options).catch((error: Error) => {
          throw new Failure(EXIT.read, error.message, { cause: error });
        });
      } else if (file !== '' && file !== flags.cookieJar) {
        plan.warn('-b names no file that exists. To send a cookie, write name=value.');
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
