import type { LookupAddress } from 'node:dns';
import { isIP } from 'node:net';
import { asNodeLookup } from '@hawser/core/kit';
import type { Method, Patches } from '../patches.js';
import type { Policy } from './policy.js';

/** Adds the policy's family to a look-up that names none, so that it finds no address that the policy would refuse. */
function withFamily(options: unknown, family: 4 | 6 | undefined): unknown {
  if (family === undefined) return options;
  if (!options) return { family };
  return typeof options === 'object' && !Reflect.get(options, 'family') ? { ...options, family } : options;
}

/** Has `dns.lookup` ask the policy's resolver, for clients that look a name up before they connect. */
export function patchDns(policy: Policy, patches: Patches): void {
  const { allowLists } = policy;
  const { family } = policy.settings;
  if (!policy.resolves && (allowLists ?? family) === undefined) return;
  const dns = process.getBuiltinModule('node:dns');
  const own: Method | undefined = policy.resolves ? asNodeLookup(policy.resolver) : undefined;
  let listening = false;

  const isOurs = (host: unknown): host is string =>
    typeof host === 'string' && host !== '' && !isIP(host) && !listening && !policy.isOwnWork();

  patches.wrap(dns, 'lookup', (original) => (host: unknown, ...rest: unknown[]) => {
    const callback = rest.at(-1);
    if (!isOurs(host) || typeof callback !== 'function') return original(host, ...rest);
    return (own ?? original)(
      host,
      withFamily(rest.length > 1 ? rest[0] : undefined, family),
      (...outcome: [Error | null, string | LookupAddress[]]) => {
        const [error, found] = outcome;
        if (!error) allowLists?.remember(host, Array.isArray(found) ? found : [{ address: found }]);
        callback(...outcome);
      },
    );
  });
  patches.wrap(dns.promises, 'lookup', (original) => (host: unknown, options: unknown) => {
    if (!isOurs(host)) return original(host, options);
    return process.getBuiltinModule('node:util').promisify(dns.lookup)(host, options as number);
  });
  // The address that a server listens on is this machine's own business.
  patches.wrap(
    process.getBuiltinModule('node:net').Server.prototype,
    'listen',
    (listen) =>
      function (...args) {
        listening = true;
        try {
          return listen.apply(this, args);
        } finally {
          listening = false;
        }
      },
  );
}
