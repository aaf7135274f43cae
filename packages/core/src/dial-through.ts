import type { Socket } from 'node:net';
import { dialWithin } from './dial-within.js';
import { IdleSlot } from './idle-budget.js';
import { type Limits, limitsOf } from './limits.js';
import type { Dial, Target } from './seams.js';

/** The step that makes a connected socket useful, such as TLS. It obeys the limits, and closes the socket if it throws. */
export type Handshaker = (socket: Socket, limits: Limits) => Promise<Socket>;

/** A dial that can run a handshake on each address that it tries, and so gives the first that completes one. */
export type RacingDial = (target: Target, limits: Limits, handshake?: Handshaker) => Promise<Socket>;

// Kept beside the `Dial` and not in its options, which a caller's wrapper would pass on to some other hop.
const racers = new WeakMap<Dial, RacingDial>();

/** Makes a `Dial` of `racer`, which `dialThrough` can hand a handshake to. */
export function racingDial(racer: RacingDial): Dial {
  const dial: Dial = async (target, options) => racer(target, limitsOf(options));
  racers.set(dial, racer);
  return dial;
}

/** As `dialWithin`, and then the handshake: inside the race among addresses if the dial offers that. */
export async function dialThrough(
  dial: Dial,
  target: Target,
  limits: Limits,
  handshake?: Handshaker,
): Promise<Socket> {
  const racer = racers.get(dial);
  if (racer !== undefined) return racer(target, limits, handshake);
  const socket = await IdleSlot.withRoom(limits, () => dialWithin(dial, target, limits));
  if (handshake === undefined) return socket;
  try {
    return await handshake(socket, limits);
  } catch (error) {
    reportSetback(socket, 'failed');
    throw error;
  }
}

/** How an address disappointed: it `failed` to do any work, or it went `quiet` after it had done some. */
export type Setback = 'failed' | 'quiet';

const listeners = new WeakMap<Socket, (setback: Setback) => void>();

/** Lets whoever chose a socket's address hear that it proved useless, so as to choose another next time. */
export function onSetback(socket: Socket, listener: (setback: Setback) => void): void {
  listeners.set(socket, listener);
}

/** Passes what is reported of `wrapper` on to whoever dialled `socket`. */
export function shareSetbacks(socket: Socket, wrapper: Socket): void {
  const listener = listeners.get(socket);
  if (listener !== undefined) listeners.set(wrapper, listener);
}

/** Tells the dialer that nothing came of this socket. */
export function reportSetback(socket: Socket, setback: Setback): void {
  listeners.get(socket)?.(setback);
}
