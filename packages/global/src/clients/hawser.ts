import type { Resolver } from '@hawser/core';
import { exempt, isExempt } from '@hawser/core/kit';
import type { ProxyChoice, ProxyFunction } from '@hawser/proxy';
import type { TransportOptions } from '@hawser/transport';
import { withoutUndefined } from '../layers.js';
import { AllowLists } from '../network/allow-lists.js';
import type { Policy } from '../network/policy.js';
import { type PolicyTlsOptions, stricterVersions } from '../options.js';
import { loadProxy } from '../packages.js';

// Hawser's own clients need no patch: their transport takes the policy's options, and its sockets are then left alone.

const HTTP_SCHEME = /^(?:http|ws)s?:$/;

type Answer = ReturnType<ProxyFunction>;

/** It gives a promise only if it has to wait, since `Transport.route` takes none. */
function whenChosen(answer: Answer, next: (choice: ProxyChoice) => Answer): Answer {
  const isLate = typeof answer === 'object' && answer !== null && 'then' in answer;
  return isLate ? answer.then((late) => next(late || false)) : next(answer || false);
}

function proxyOf(policy: Policy, own: TransportOptions['proxy']): TransportOptions['proxy'] {
  const { proxies, settings } = policy;
  const { alternativesOf, proxyFromEnv } = loadProxy();
  const byPolicy: ProxyFunction = (url, context) => {
    if (HTTP_SCHEME.test(url.protocol)) return proxies.choose(url, context);
    if (settings.sockets === 'proxy') return proxies.choose(new URL(`https://${url.host}`), context);
    return own === undefined ? proxyFromEnv(url) : false;
  };
  if (own === undefined) return byPolicy;
  // As with any client, a connection that it would make directly takes the proxy that the policy names.
  if (!settings.proxy && settings.sockets !== 'proxy') return own;
  if (typeof own !== 'function' && !alternativesOf(own || false).includes(false)) return own;
  return (url, context) =>
    whenChosen(typeof own === 'function' ? own(url, context) : own, (choice) => {
      const chains = alternativesOf(choice);
      if (!chains.includes(false)) return choice;
      if (chains.length === 1) return byPolicy(url, context);
      return whenChosen(byPolicy(url, context), (named) => ({
        anyOf: chains.flatMap((chain) => (chain === false ? alternativesOf(named) : [chain])),
      }));
    });
}

/** The roots are left out, since the TLS dialer asks for them itself. */
function tlsOf(given: PolicyTlsOptions, own: TransportOptions['tls'] = {}): TransportOptions['tls'] {
  const { ca: _ca, extraCa: _extraCa, capath: _capath, cert, key, pfx, passphrase, ...policy } = given;
  const { pins, crl, verify } = policy;
  const identity = (own.cert ?? own.pfx) === undefined ? { cert, key, pfx, passphrase } : {};
  const tls = { ...withoutUndefined({ ...identity, ...policy }), ...withoutUndefined(own) };
  if (pins !== undefined) tls.pins = pins;
  if (crl !== undefined) tls.crl = [own.crl ?? [], crl].flat();
  if (verify && own.verify === false) tls.verify = true;
  return { ...tls, ...stricterVersions(policy, own) };
}

function overridesFor(policy: Policy, own: TransportOptions, resolver: Resolver): TransportOptions {
  const { allows, tls, connectTimeout } = policy.settings;
  const shared = policy.dialOptions;
  const overrides = { ...shared, ...withoutUndefined(own), family: shared.family ?? own.family };
  if (own.dns !== undefined)
    overrides.dns = exempt<Resolver>({ lookup: (...args) => resolver.lookup(...args) });
  if (tls !== undefined) overrides.tls = tlsOf(tls, own.tls);
  if (connectTimeout !== undefined)
    overrides.connectTimeout = Math.min(connectTimeout, own.connectTimeout ?? connectTimeout);
  const all = own.allow === undefined ? allows : [...allows, own.allow];
  if (all.length > 0) overrides.allow = new AllowLists(all).asOption;
  return { ...overrides, proxy: proxyOf(policy, own.proxy) };
}

/** Makes the function that a transport asks for the options which it is to use in place of its own. */
export function transportOptionsUnder(
  policy: Policy,
): (own: TransportOptions, resolver: Resolver) => TransportOptions | undefined {
  const { allows, missing, env: _env, timeout: _timeout, ...others } = policy.settings;
  const isIdle = allows.length === 0 && !policy.proxies.possible && Object.keys(others).length === 0;
  // What a policy that is incomplete cannot route, it refuses at the socket.
  if (isIdle || missing.length > 0) return () => undefined;
  const made = new WeakMap<TransportOptions, TransportOptions>();
  return (own, resolver) => {
    // A dialer's sockets are judged one by one, as any program's are.
    if (isExempt(resolver) || (own.dialer ?? own.socketPath) !== undefined || policy.isOwnWork())
      return undefined;
    if (!made.has(own)) made.set(own, overridesFor(policy, own, resolver));
    return made.get(own);
  };
}
