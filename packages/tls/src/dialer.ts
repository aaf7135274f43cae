import type { SecureContext, TLSSocket } from 'node:tls';
import type { CallOptions, Target } from '@hawser/core';
import { canonicalTarget, checkOptionNames, limitsOf } from '@hawser/core/kit';
import { admit } from './admission.js';
import { connect, defaultDialer, planFor } from './connection.js';
import { contextFor } from './context.js';
import { TLS_OPTIONS, type TlsDialerOptions } from './options.js';
import { Sessions } from './sessions.js';
import { settingsOf } from './settings.js';

/** Makes a `Dial` that returns a TLS socket only once its certificate has passed every check. */
export function tlsDialer(
  options: TlsDialerOptions = {},
): (target: Target, options?: CallOptions) => Promise<TLSSocket> {
  checkOptionNames(options, [...TLS_OPTIONS, 'dialer'], 'tlsDialer');
  const settings = settingsOf(options);
  const { dialer = defaultDialer() } = options;
  // Its own, so that no session crosses to other trust, another client certificate or another route.
  const sessions = settings.resume ? new Sessions() : undefined;
  let context: SecureContext | undefined;
  return async (given, call) => {
    const limits = limitsOf(call);
    const target = canonicalTarget(given);
    context ??= contextFor(settings);
    const plan = planFor(target, settings, context, limits, sessions);
    return admit(await connect(target, dialer, plan), plan);
  };
}
