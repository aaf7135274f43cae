import { existsSync } from 'node:fs';
import { MozillaCookieJar } from '@hawser/opener';
import { EXIT, Failure } from '../failure.js';
import { readInput } from '../input.js';
import { standardOutput } from '../sink.js';
import type { Plan } from './plan.js';

/** As in curl, cookies are kept only with -c, or with a -b that names a file, even one that does not exist. */
export async function loadCookies({ flags, warn }: Plan): Promise<MozillaCookieJar | undefined> {
  const files = flags.cookie?.filter((each) => !each.includes('=')) ?? [];
  if (files.length === 0 && flags.cookieJar === undefined) return undefined;
  const jar = new MozillaCookieJar();
  const options = { onBadLine: ({ message }: { message: string }) => warn(message) };
  for (const file of files) {
    if (file === '-') await jar.parse(await readInput('-b', file), options);
    else if (existsSync(file)) {
      await jar.load(file, options).catch((error: Error) => {
        throw new Failure(EXIT.read, error.message, { cause: error });
      });
    } else if (file !== '' && file !== flags.cookieJar) {
      warn('-b names no file that exists. To send a cookie, write name=value.');
    }
  }
  return jar;
}

export async function saveCookies({ flags: { cookieJar } }: Plan, jar: MozillaCookieJar): Promise<void> {
  if (cookieJar === '-') await standardOutput().write(jar.serialize());
  else if (cookieJar) {
    await jar.save(cookieJar).catch((error: Error) => {
      throw new Failure(EXIT.write, error.message, { cause: error });
    });
  }
}
