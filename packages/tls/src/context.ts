import type { SecureContext } from 'node:tls';
import { toHawserError } from '@hawser/core';
import { nodeTls } from './builtins.js';
import type { X509 } from './certificate.js';
import { closureOf } from './closure.js';
import { Recent } from './recent.js';
import type { Settings } from './settings.js';

// One with the public roots takes tens of milliseconds and about a megabyte.
const shared = new Recent<SecureContext>(32);

function create(settings: Settings, anchors: readonly X509[], intermediates: readonly X509[]): SecureContext {
  const { identity, minVersion, maxVersion } = settings;
  const tls = nodeTls();
  // OpenSSL takes missing intermediates only from its trust store. There, one that looks self-signed would
  // be an anchor, and so would any other if chains might end short of a root.
  const links = intermediates.filter(({ selfIssued }) => !selfIssued);
  const options = {
    ...identity?.open(),
    ca: [...anchors, ...links].map(({ pem }) => pem),
    allowPartialTrustChain: links.length === 0,
    minVersion,
    maxVersion,
    // OpenSSL 3 speaks TLS 1.0 and 1.1 only at level 0. Weak certificates are still refused, by our own check.
    ciphers:
      minVersion !== undefined && minVersion < 'TLSv1.2' ? `${tls.DEFAULT_CIPHERS}:@SECLEVEL=0` : undefined,
  };
  try {
    return tls.createSecureContext(options);
  } catch (error) {
    throw identity?.explain(error) ?? toHawserError(error, 'tls', 'TLS could not be set up');
  }
}

function keyFor({ identity, minVersion, maxVersion }: Settings, trust: string): string {
  return `${trust} ${identity?.key} ${minVersion} ${maxVersion}`;
}

export function contextFor(settings: Settings): SecureContext {
  const { trust } = settings;
  return shared.obtain(keyFor(settings, trust.key), () => {
    // OpenSSL does not backtrack out of its store, so an intermediate that leads nowhere must stay out of it.
    const useful = closureOf(trust.anchors, trust.intermediates.all, Date.now());
    return create(settings, trust.anchors.all, useful);
  });
}

/** A context that knows the issuers in one chain, whose last certificate is an anchor. */
export function contextForChain(settings: Settings, chain: readonly X509[]): SecureContext {
  const issuers = chain.slice(1);
  return shared.obtain(keyFor(settings, issuers.map(({ sha256 }) => sha256).join()), () =>
    create(settings, issuers.slice(-1), issuers.slice(0, -1)),
  );
}
