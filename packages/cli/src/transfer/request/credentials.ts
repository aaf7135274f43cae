import { openSync } from 'node:fs';
import { decodeUserinfo } from '@hawser/core/kit';
import { type Auth, Netrc } from '@hawser/opener';
import { checkIntact, EXIT, Failure, usageError } from '../../failure.js';
import { note } from '../../sink.js';
import type { Flags } from '../flags.js';
import { isHttp } from '../urls.js';

/** The credentials for one request. `trusted` says whether -u may go to this URL. */
export type CredentialSource = (hop: { url: URL; first: URL }, trusted: boolean) => Auth | undefined;

async function askPassword(user: string): Promise<string> {
  let descriptor: number;
  try {
    descriptor = openSync(process.platform === 'win32' ? '\\\\.\\CONIN$' : '/dev/tty', 'r+');
  } catch {
    throw usageError(
      '-u has no password, and there is no terminal to ask on. Write -u user:password, or use --netrc.',
    );
  }
  const input = new (process.getBuiltinModule('node:tty').ReadStream)(descriptor);
  // With no output, readline edits the line and echoes none of it.
  const lines = process.getBuiltinModule('node:readline').createInterface({ input, terminal: true });
  void note(`Password for ${user}: `);
  const password = await new Promise<string | undefined>((resolve) => {
    lines.once('line', resolve).once('close', () => resolve(undefined));
  });
  lines.close();
  input.destroy();
  await note('\n');
  if (password === undefined) throw usageError('No password was given.');
  return password;
}

async function loadNetrc({ netrc, netrcOptional, netrcFile }: Flags): Promise<Netrc | undefined> {
  if (!netrc && !netrcOptional && netrcFile === undefined) return undefined;
  try {
    return await Netrc.load(netrcFile);
  } catch (error) {
    if (netrcOptional && (error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw new Failure(EXIT.read, (error as Error).message, { cause: error });
  }
}

/** In curl's order: -u, then the URL's own, then .netrc. */
export async function credentialSource(flags: Flags): Promise<CredentialSource> {
  // As in curl, each URL begins with no challenge known.
  const how = { scheme: flags.authScheme ?? 'basic', reuseChallenge: false } as const;
  // Kerberos reveals who the user is, so it is used only with the host that was typed, even with --location-trusted.
  const wasNamed = (url: URL, first: URL): boolean =>
    url.host === first.host && (url.protocol === first.protocol || url.protocol === 'https:');
  const netrc = await loadNetrc(flags);
  let given: Auth | undefined;
  if (flags.user) {
    const [username = '', ...rest] = checkIntact('-u', flags.user).split(':');
    given = {
      username,
      password:
        rest.length > 0 ? rest.join(':') : how.scheme === 'negotiate' ? '' : await askPassword(username),
      ...how,
    };
  }
  const choose: CredentialSource = ({ url, first }, trusted) => {
    if (given !== undefined && trusted) return given;
    const username = url.username === '' ? undefined : decodeUserinfo(url.username);
    if (url.password !== '')
      return { username: username ?? '', password: decodeUserinfo(url.password), ...how };
    // After a redirect, .netrc's password is not sent unencrypted if the first URL was encrypted. Nor does its
    // `default` entry go to another host.
    const downgraded = !trusted && first.protocol.endsWith('s:') && !url.protocol.endsWith('s:');
    const useDefault = trusted || url.hostname === first.hostname;
    const find = (withDefault: boolean) =>
      netrc?.find(url.hostname, { username, useDefault: withDefault, bytes: true });
    const found = downgraded ? undefined : find(true);
    // A default with no password has no secret to give away.
    if (found !== undefined && (useDefault || found.password === '' || find(false)))
      return { ...found, ...how };
    return username === undefined ? undefined : { username, password: '', ...how };
  };
  return (hop, trusted) => {
    const auth = choose(hop, trusted);
    const isNameless = auth?.username === '' && auth.password === '';
    if (!isHttp(hop.url) || !(how.scheme === 'negotiate' || (how.scheme === 'any' && isNameless)))
      return auth;
    return wasNamed(hop.url, hop.first) ? { username: '', password: '', ...how } : undefined;
  };
}
