import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { CallOptions } from '@hawser/core';
import { canonicalHost, limitsOf } from '@hawser/core/kit';
import { accept } from './accept.js';
import { handshake } from './handshake/handshake.js';
import { planFor } from './handshake/plan.js';
import { CALL_OPTIONS, type TlsDialerOptions } from './options/options.js';
import { settingsOf } from './options/settings.js';

/** The options of `startTls`. */
export interface StartTlsOptions extends Omit<TlsDialerOptions, 'dialer'>, CallOptions {
  /** The name or address that the certificate must be for. */
  host: string;
}

/**
 * Upgrades an open socket, which it takes over: if it fails, for any reason, the socket is closed. Without
 * `starttls` the handshake begins at once. It rejects as a dial from `tlsDialer` does, and cannot use `aia`.
 *
 * @example
 * const secure = await startTls(socket, { host: 'db.example', timeout: 2000 });
 */
export async function startTls(socket: Socket, options: StartTlsOptions): Promise<TLSSocket> {
  if (typeof socket?.destroy !== 'function')
    throw new TypeError('startTls needs an open socket as its first argument.');
  try {
    const settings = settingsOf(options, 'startTls', [...CALL_OPTIONS, 'host']);
    if (settings.aia) {
      throw new TypeError(
        'aia needs a second handshake, which one socket cannot give. Use tlsDialer, with starttls if the protocol needs it, or give intermediates.',
      );
    }
    const plan = planFor({ host: canonicalHost(options.host) }, settings, limitsOf(options));
    return await accept(await handshake(socket, plan), plan);
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
