import { HawserError, type HawserErrorOptions } from '@hawser/core';
import { hostPort, printable, RAISE_LIMIT } from '@hawser/core/kit';
import type { Family } from './addresses/address.js';

export const NOT_ALLOWED = 'ERR_ADDRESS_NOT_ALLOWED';

/** One address that did not give a connection, and why. */
export interface Attempt {
  /** The IP address. */
  address: string;
  /** The port that was dialled. */
  port: number;
  /** The address's family. */
  family: 4 | 6;
  /** Node's error, a timeout, or the refusal of `allow`. */
  error: Error & { code?: string };
}

/**
 * No address of the target gave a connection. Its `code` is that of the most telling attempt.
 *
 * @example
 * if (error instanceof ConnectError) for (const each of error.attempts) console.error(each.address, each.error.code);
 */
export class ConnectError extends HawserError {
  /** In the order in which they were started. */
  readonly attempts: readonly Attempt[];
  /** If an `allow` list refused the target: the rule that would admit it. */
  declare readonly rule?: string;
  /** If `allow` refused where a redirect led: that URL. The opener sets it. */
  declare readonly url?: string;
  /** With `url`: the redirects that led there, oldest first. */
  declare readonly history?: readonly { url: string; status: number }[];
  /** The number of the system's error, if a system call failed. Node's errors have this and the next three. */
  declare readonly errno?: number;
  /** The system call that failed. */
  declare readonly syscall?: string;
  /** The address, or the path, that it was for. */
  declare readonly address?: string;
  /** The port that it was for. */
  declare readonly port?: number;

  constructor(
    message: string,
    options: Omit<HawserErrorOptions, 'phase'> & { attempts?: Attempt[]; rule?: string },
  ) {
    super(message, { code: options.code, phase: 'connect', cause: options.cause });
    this.attempts = options.attempts ?? [];
    if (options.rule !== undefined) this.rule = options.rule;
    const { errno, syscall, address, port } = Object(options.cause) as Partial<ConnectError>;
    if (syscall !== undefined) Object.assign(this, { errno, syscall, address }, port && { port });
  }

  static {
    HawserError.brand(ConnectError, 'ConnectError');
  }
}

interface Explanation {
  cause: string;
  remedy: string;
  /** Among several failures, the heaviest gives the error its code. */
  weight: number;
}

const CHECK_NETWORK = 'Check the address, the network and any firewall.';
const CHECK_SERVER = 'Check that the server is running and listens there.';
const CHECK_SOURCE = 'Check that this machine has the source address, and free ports to connect from.';

// A family that this machine cannot use says less about the target than a reply from the other family.
const EXPLANATIONS: Record<string, Explanation> = {
  EMFILE: { cause: 'this process has run out of file descriptors', remedy: RAISE_LIMIT, weight: 3 },
  ENFILE: { cause: 'the system has run out of file descriptors', remedy: RAISE_LIMIT, weight: 3 },
  ECONNREFUSED: { cause: 'connection refused', remedy: CHECK_SERVER, weight: 2 },
  ENOENT: { cause: 'no such socket', remedy: CHECK_SERVER, weight: 2 },
  EACCES: { cause: 'permission denied', remedy: 'Check the permissions, and any firewall.', weight: 2 },
  ETIMEDOUT: { cause: 'no answer', remedy: CHECK_NETWORK, weight: 2 },
  EHOSTUNREACH: { cause: 'no route to the host', remedy: CHECK_NETWORK, weight: 1 },
  ENETUNREACH: { cause: 'no route to the network', remedy: CHECK_NETWORK, weight: 1 },
  EAFNOSUPPORT: { cause: 'this machine lacks the address family', remedy: CHECK_NETWORK, weight: 1 },
  EADDRNOTAVAIL: { cause: 'no usable source address', remedy: CHECK_SOURCE, weight: 1 },
  [NOT_ALLOWED]: {
    cause: 'not allowed',
    remedy: 'If it is meant to be reached, have the allow option return true for it.',
    weight: 0,
  },
};

/** What a caller's function threw, in a form that is safe to print. */
export function quoteThrown(thrown: unknown): string {
  const { message } = Object(thrown) as { message?: unknown };
  const text = typeof thrown === 'object' ? message : String(thrown);
  return typeof text === 'string' ? `"${printable(text.slice(0, 200))}"` : 'an object';
}

export function addRule(rule: string): string {
  return `If it is meant to be reached, add the rule "${rule}" to the allow list.`;
}

function explain({ code = '', cause, rule }: Attempt['error'] & { rule?: string }): Explanation {
  if (rule !== undefined) return { cause: 'not allowed', remedy: addRule(rule), weight: 0 };
  if (code === NOT_ALLOWED && cause !== undefined) {
    const remedy = 'Fix the allow function: an address that it cannot judge is never dialled.';
    return { cause: `the allow function threw ${quoteThrown(cause)}`, remedy, weight: 0.5 };
  }
  return EXPLANATIONS[code] ?? { cause: 'failed', remedy: CHECK_NETWORK, weight: 2 };
}

function describe(error: Attempt['error']): string {
  return `${explain(error).cause} (${error.code ?? error.name})`;
}

function unreachable(subject: string, causes: string, error: Attempt['error'], attempts?: Attempt[]) {
  return new ConnectError(`Could not connect to ${subject}: ${causes}. ${explain(error).remedy}`, {
    code: error.code ?? 'ERR_FAILED',
    cause: error,
    attempts,
    rule: (error as Partial<ConnectError>).rule,
  });
}

/** One error for a target whose every address has failed. `attempts` is not empty. */
export function allFailed(host: string, port: number, attempts: Attempt[]): ConnectError {
  const { error } = attempts.reduce((a, b) => (explain(b.error).weight > explain(a.error).weight ? b : a));
  const causes = attempts.map(
    (each) => `${each.address === host ? '' : `${hostPort(each.address, port)} `}${describe(each.error)}`,
  );
  return unreachable(hostPort(host, port), causes.join('; '), error, attempts);
}

export function pathFailed(subject: string, error: Error): ConnectError {
  return unreachable(subject, describe(error), error);
}

/** The error for an address that is not of the family to which the dialer is held. */
export function wrongFamily(host: string, port: number, forced: Family): ConnectError {
  return new ConnectError(
    `Could not connect to ${hostPort(host, port)}: it is not an IPv${forced} address, and family or ` +
      `localAddress permits only IPv${forced}. Give an IPv${forced} address, or lift that setting.`,
    { code: 'EAFNOSUPPORT' },
  );
}
