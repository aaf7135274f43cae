import { percentDecode } from '@hawser/core/kit';
import type { Plan, Probe } from './probe.js';

// A short or all-lower-case password may be an ordinary word, and to redact that word everywhere would give it away.
// Such a password is hidden only if a peer has echoed it.
const UNMISTAKABLE = /^(?![a-z]*$).{6}/;

const decoded = (text: string): string => percentDecode(text).toString();

/** A function that hides the passwords which the request may have sent, plain or as Basic's token. */
export function secretHider({ url, flags, auth }: Plan, probe: Probe): (text: string) => string {
  const variables = Object.entries(process.env).flatMap(([name, value]) =>
    /_proxy$/i.test(name) ? [value] : [],
  );
  const inUrls = [url.href, ...(flags.proxy ?? []), flags.preproxy, ...variables].map(
    (text) => /^(?:\w+:\/\/)?([^/]*)@/.exec(text?.trim() ?? '')?.[1],
  );
  const pairs = [...inUrls, flags.proxyUser].flatMap((pair) =>
    pair?.includes(':') ? [pair, decoded(pair)] : [],
  );
  if (auth?.password) pairs.push(`${auth.username}:${auth.password}`);
  const reasons = [...probe.all('proxy:response'), ...probe.all('http:response')]
    .map(({ reason }) => reason)
    .join();
  const secrets = pairs
    .flatMap((pair) => [Buffer.from(pair).toString('base64'), pair.slice(pair.indexOf(':') + 1)])
    .concat(flags.proxyHeader?.map((line) => line.replace(/^[^:]*:\s*(?:\w+ )?/, '')) ?? [])
    .filter((secret) => UNMISTAKABLE.test(secret) || (secret.length > 3 && reasons.includes(secret)));
  return (text) => secrets.reduce((rest, secret) => rest.replaceAll(secret, '[redacted]'), text);
}
