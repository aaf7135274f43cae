import { setImmediate } from 'node:timers/promises';
import type { CallOptions, Target } from '@hawser/core';
import { canonicalTarget, limitsOf } from '@hawser/core/kit';
import { decide } from './accept.js';
import { connect } from './connect.js';
import { planFor } from './handshake/plan.js';
import type { TlsInfo } from './info.js';
import { CALL_OPTIONS, type TlsDialerOptions } from './options/options.js';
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
  const plan = { ...planFor(canonical, settings, limits), inspecting: true };
  const handshake = await connect(canonical, plan);
  // The client's last flight leaves in this turn. Without it, the server would log a failed handshake.
  await setImmediate();
  handshake.socket.destroy();
  return (await decide(handshake, plan)).info;
}
