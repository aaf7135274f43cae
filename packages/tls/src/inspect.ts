import { setImmediate } from 'node:timers/promises';
import type { CallOptions, Target } from '@hawser/core';
import { canonicalTarget, checkOptionNames, limitsOf } from '@hawser/core/kit';
import { rule } from './admission.js';
import { connect, defaultDialer, planFor } from './connection.js';
import { contextFor } from './context.js';
import type { TlsInfo } from './info.js';
import { CALL_OPTIONS, TLS_OPTIONS, type TlsDialerOptions } from './options.js';
import { settingsOf } from './settings.js';

export interface InspectOptions extends TlsDialerOptions, CallOptions {}

/** Shakes hands, closes the connection, and tells what the server presented, whatever is wrong with it. */
export async function inspect(target: Target, options: InspectOptions = {}): Promise<TlsInfo> {
  checkOptionNames(options, [...TLS_OPTIONS, ...CALL_OPTIONS, 'dialer'], 'inspect');
  const limits = limitsOf(options);
  const canonical = canonicalTarget(target);
  const settings = settingsOf(options);
  const plan = { ...planFor(canonical, settings, contextFor(settings), limits), inspecting: true };
  const attempt = await connect(canonical, options.dialer ?? defaultDialer(), plan);
  // The client's last flight leaves in this turn. Without it, the server would log a failed handshake.
  await setImmediate();
  attempt.socket.destroy();
  return (await rule(attempt, plan)).info;
}
