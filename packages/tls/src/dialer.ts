import type { TLSSocket } from 'node:tls';
import type { CallOptions, Target } from '@hawser/core';
import { canonicalTarget, LruCache, limitsOf, processPolicy } from '@hawser/core/kit';
import { accept } from './accept.js';
import { connect } from './connect.js';
import { planFor } from './handshake/plan.js';
import type { Sessions } from './handshake/sessions.js';
import type { TlsDialerOptions } from './options/options.js';
import { settingsOf } from './options/settings.js';

const MAX_SESSIONS = 256;

/**
 * Makes a `Dial` that returns a TLS socket only once its certificate has passed every check. A bad option
 * throws a `TypeError` here. The dial rejects with a `CertificateError` if the certificate is refused, and with
 * a `HawserError` if the handshake fails.
 *
 * @example
 * const dial = tlsDialer({ extraCa: corporateRoot, alpn: ['http/1.1'] });
 * const socket = await dial({ host: 'api.example', port: 443 }, { timeout: 2000 });
 *
 * @example
 * const mail = await tlsDialer({ starttls: 'smtp' })({ host: 'mail.example', port: 587 });
 */
export function tlsDialer(
  options: TlsDialerOptions = {},
): (target: Target, options?: CallOptions) => Promise<TLSSocket> {
  let settings = settingsOf(options, 'tlsDialer', ['dialer']);
  const own = { ...options };
  let policy = processPolicy();
  // Each dialer has its own, so that no session crosses to other trust, another client certificate or another route.
  let sessions: Sessions | undefined = settings.resume ? new LruCache(MAX_SESSIONS) : undefined;
  return async (given, call) => {
    const limits = limitsOf(call);
    const target = canonicalTarget(given);
    if (policy !== processPolicy()) {
      // The roots that a process's policy adds come and go with it.
      settings = settingsOf(own, 'tlsDialer', ['dialer']);
      sessions &&= new LruCache(MAX_SESSIONS);
      policy = processPolicy();
    }
    const plan = planFor(target, settings, limits, sessions);
    return accept(await connect(target, plan), plan);
  };
}
