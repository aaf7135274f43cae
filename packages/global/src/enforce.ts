import { setProcessPolicy } from '@hawser/core/kit';
import { transportOptionsUnder } from './clients/hawser.js';
import { patchHttp } from './clients/node-http.js';
import { http2Patcher } from './clients/node-http2.js';
import { watchUndici } from './clients/undici.js';
import type { Settings } from './layers.js';
import { patchDns } from './network/dns.js';
import { Policy } from './network/policy.js';
import { patchSockets } from './network/sockets.js';
import { patchTls, rootsOf, rootsToAdd } from './network/tls.js';
import { loadConnect, loadProxy, loadTransport, loadTransportKit } from './packages.js';
import type { Patches } from './patches.js';

/** Loads now what connections will need. Later, `require` could meet an `import()` of the same module, and fail. */
function preload({ settings, mayRoute }: Policy): void {
  if (settings.family !== undefined) loadConnect();
  if (mayRoute) {
    loadProxy();
    loadTransport();
    loadTransportKit();
  }
}

/** Makes the settings hold in this thread, until the patches are undone. */
export function enforce(settings: Settings, patches: Patches): void {
  const policy = new Policy(settings);
  preload(policy);
  const roots = rootsOf(settings.tls);
  setProcessPolicy({
    osLookup: process.getBuiltinModule('node:dns').lookup,
    resolver: () => (!policy.resolves || policy.isOwnWork() ? undefined : policy.resolver),
    timeout: settings.timeout,
    transportOptions: transportOptionsUnder(policy),
    addedRoots: (hasOwn) => rootsToAdd(roots, hasOwn),
  });
  patches.onUndo(() => {
    setProcessPolicy(undefined);
    policy.close();
  });
  patchDns(policy, patches);
  patchSockets(policy, patches, http2Patcher(policy, patches));
  patchTls(policy, roots, patches);
  patchHttp(policy, patches);
  watchUndici(policy, patches);
}
