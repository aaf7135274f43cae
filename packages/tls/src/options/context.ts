import type { SecureContext } from 'node:tls';
import { exempt, LruCache, nodeTls, toHawserError } from '@hawser/core/kit';
import { closureOf, toPem, type X509 } from '@hawser/x509/kit';
import { addRoots } from '../node-internals.js';
import type { Settings } from './settings.js';

// A context with a long list of roots takes tens of milliseconds to make, and about a megabyte.
const shared = new LruCache<string, SecureContext>(32);

const pemsOf = (list: readonly X509[]): string[] => list.map(({ pem }) => pem);
const asPem = (der: Buffer): string => toPem('CERTIFICATE', der);

/** With no `ca`, it has Node's roots. `hasLinks` says that its store also holds `linksAmong`'s certificates. */
function create(settings: Settings, ca: string[] | undefined, hasLinks: boolean): SecureContext {
  const { identity, tuning } = settings;
  // With partial chains allowed, every certificate in the store is an anchor, which no link may be.
  const options = { ...identity?.open(), ...tuning, ca, allowPartialTrustChain: !hasLinks };
  try {
    // It is shared, so a process's policy must not add to it.
    return exempt(nodeTls().createSecureContext(options));
  } catch (error) {
    throw identity?.explain(error) ?? toHawserError(error, 'tls', 'TLS could not be set up');
  }
}

/**
 * Links are untrusted intermediates that go into OpenSSL's trust store, the only place where it looks for
 * those that a server left out. One that looks self-signed would be an anchor there, and so stays out.
 */
function linksAmong(intermediates: readonly X509[]): X509[] {
  return intermediates.filter(({ selfIssued }) => !selfIssued);
}

function keyFor({ identity, tuning }: Settings, trust: string): string {
  return `${trust} ${identity?.key} ${JSON.stringify(tuning)}`;
}

export function contextFor(settings: Settings): SecureContext {
  const { trust } = settings;
  return shared.obtain(keyFor(settings, trust.key), () => {
    // OpenSSL does not backtrack out of its store, so an intermediate that leads nowhere must stay out of it.
    const links = linksAmong(closureOf(trust.anchors, trust.intermediates.all, Date.now()));
    const { own, defaults } = trust;
    const pems = [...pemsOf([...own, ...links]), ...(defaults?.others.map(asPem) ?? [])];
    if (defaults === undefined) return create(settings, pems, links.length > 0);
    // Node parses its own roots once for the process, and a list of them again for each context.
    const context = create(settings, undefined, links.length > 0);
    if (addRoots(context, pems)) return context;
    return create(settings, [...pems, ...defaults.builtIn.map(asPem)], links.length > 0);
  });
}

/** A context that knows the issuers in one chain, whose last certificate is an anchor. */
export function contextForChain(settings: Settings, chain: readonly X509[]): SecureContext {
  const issuers = chain.slice(1);
  const links = linksAmong(issuers.slice(0, -1));
  const key = keyFor(settings, issuers.map(({ sha256 }) => sha256).join());
  const store = [...issuers.slice(-1), ...links];
  return shared.obtain(key, () => create(settings, pemsOf(store), links.length > 0));
}
