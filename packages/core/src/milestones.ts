const KEY = Symbol.for('hawser.milestones');

/** When each step of making a connection was done, on the scale of `performance.now()`. */
export interface Milestones {
  dns?: number;
  connect?: number;
  proxy?: number;
  tls?: number;
  /** The addresses that had failed when this one connected, if there were any. */
  failures?: { address: string; family: number; error: Error }[];
}

/** A socket's record, for dialers to fill in. One that wraps a socket copies the record to the wrapper. */
export function milestones(socket: object): Milestones {
  if (!(KEY in socket)) Object.defineProperty(socket, KEY, { value: {} });
  return (socket as { [KEY]: Milestones })[KEY];
}
