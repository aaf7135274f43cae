import type { CallOptions, Dial, Target } from '@hawser/core';
import { canonicalTarget, type Limits, limitsOf } from '@hawser/core/kit';
import { decide } from './accept.js';
import { connect } from './connect.js';
import { type Plan, planFor } from './handshake/plan.js';
import type { TlsInfo } from './info.js';
import { CALL_OPTIONS, type TlsDialerOptions, type TlsOptions } from './options/options.js';
import { settingsOf } from './options/settings.js';

/** The options of `inspect`. */
export interface InspectOptions extends TlsDialerOptions, CallOptions {}

/**
 * Shakes hands, closes the connection, and tells what the server presented, whatever is wrong with it.
 * It rejects only if no certificate could be read.
 *
 * @example
 * const { valid, chain, problems } = await inspect({ host: 'api.example', port: 443 }, { timeout: 5000 });
 */
export async function inspect(target: Target, options: InspectOptions = {}): Promise<TlsInfo> {
  const settings = settingsOf(options, 'inspect', [...CALL_OPTIONS, 'dialer']);
  const limits = limitsOf(options);
  const canonical = canonicalTarget(target);
  return inspectBy(canonical, { ...planFor(canonical, settings, limits), inspecting: true });
}

/** `inspect`, given what differs from server to server. `aia` takes the place of the option. */
export type Inspector = (
  target: Target,
  route: Pick<TlsDialerOptions, 'dialer' | 'starttls'> & { aia?: Dial },
  limits: Limits,
) => Promise<TlsInfo>;

/** Reads the options once for many servers, which spares each of them the hashing of every root. */
export function inspector(options: TlsOptions): Inspector {
  const shared = settingsOf(options, 'inspect', []);
  return (target, { dialer, starttls, aia }, limits) => {
    const canonical = canonicalTarget(target);
    const plan = planFor(canonical, shared, limits);
    const settings = { ...shared, dialer, starttls, aia: aia ?? shared.aia };
    return inspectBy(canonical, { ...plan, settings, inspecting: true });
  };
}

async function inspectBy(target: Target, plan: Plan): Promise<TlsInfo> {
  const handshake = await connect(target, plan);
  handshake.socket.destroy();
  return (await decide(handshake, plan)).info;
}
