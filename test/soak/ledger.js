// Judges each call, and keeps the counts.
import { HawserError } from '@hawser/opener';
import { contentOf, FAULTS, PATIENCE } from './plan.js';
import { lagFreeSince } from './pulse.js';

/** How long after its deadline or abort a call may settle, in ms, not counting event-loop lag. */
export const ALLOWANCE = 100;
const PHASES = ['queue', 'dns', 'connect', 'proxy', 'tls', 'send', 'headers', 'body'];
const EXAMPLES = 5;

/**
 * @typedef {object} Ending
 * @property {number} dueAt its deadline, or the moment of its abort
 * @property {AbortSignal} [signal]
 * @property {{ id: number, body: Buffer, version: string }} [answer]
 * @property {unknown} [error]
 */

export class Ledger {
  /** @type {Map<string, Map<string, number>>} */
  outcomes = new Map(['none', 'bystander', ...Object.keys(FAULTS)].map((name) => [name, new Map()]));
  /** @type {Map<string, { count: number, examples: string[] }>} */
  violations = new Map();
  latest = 0;

  /** @param {string} check @param {string} detail */
  violated(check, detail) {
    const entry = this.violations.get(check) ?? { count: 0, examples: [] };
    if (entry.count++ < EXAMPLES) entry.examples.push(detail);
    this.violations.set(check, entry);
  }

  /** @param {import('./plan.js').Plan} plan @param {Ending} ending */
  record(plan, { dueAt, signal, answer, error }) {
    const violated = (check, what) => this.violated(check, `${what}: ${JSON.stringify(plan)}`);
    const late = lagFreeSince(dueAt);
    this.latest = Math.max(this.latest, late);
    if (late > ALLOWANCE) violated('on time', `${late} ms late`);

    let outcome;
    if (answer !== undefined) {
      const { id, body, version } = answer;
      const expected = contentOf(plan.id, plan.size);
      const wanted = plan.fault === 'caller close' ? expected.subarray(0, body.length) : expected;
      if (id !== plan.id || !body.equals(wanted)) violated('right body', `${body.length} bytes of #${id}`);
      outcome = `ok/${version}`;
    } else if (signal?.aborted && error === signal.reason) {
      outcome = 'aborted';
    } else {
      const typed =
        error instanceof HawserError && typeof error.code === 'string' && PHASES.includes(error.phase);
      if (!typed) violated('typed error', error?.stack ?? String(error));
      if (error?.code === 'ETIMEDOUT' && performance.now() < dueAt) violated('on time', `early, ${error}`);
      if (error?.code === 'ETIMEDOUT' && plan.timeout === PATIENCE) violated('no hang', String(error));
      if (plan.mustSucceed) violated('unharmed', String(error));
      outcome = `${error?.code}@${error?.phase}`;
    }
    const row = this.outcomes.get(plan.fault === 'none' && !plan.mustSucceed ? 'bystander' : plan.fault);
    row.set(outcome, (row.get(outcome) ?? 0) + 1);
  }

  /**
   * How often a fault occurred. The servers count theirs; the rest show only in the outcome.
   * @param {string} fault @param {Record<string, number>} struck
   */
  occurrences(fault, struck) {
    const sign = {
      'connect refused': 'ECONNREFUSED@connect',
      'connect stall': 'ETIMEDOUT@connect',
      'caller abort': 'aborted',
      'caller deadline': 'ETIMEDOUT',
      'caller close': 'ok',
      'caller source': 'EIO@send',
    }[fault];
    if (sign === undefined) return struck[fault] ?? 0;
    const matching = [...this.outcomes.get(fault)].filter(([outcome]) => outcome.startsWith(sign));
    return matching.reduce((sum, [, count]) => sum + count, 0);
  }

  /** @param {Record<string, number>} struck */
  table(struck) {
    const line = (name, calls, times, rest) =>
      `${name.padEnd(18)}${String(calls).padStart(7)}${String(times).padStart(8)}  ${rest}`;
    const rows = [...this.outcomes].map(([name, row]) => {
      const sorted = [...row].sort((a, b) => b[1] - a[1]);
      const calls = sorted.reduce((sum, [, count]) => sum + count, 0);
      const outcomes = sorted.map(([outcome, count]) => `${count} ${outcome}`).join(', ');
      return line(name, calls, name in FAULTS ? this.occurrences(name, struck) : '', outcomes);
    });
    return [line('fault', 'calls', 'struck', 'outcomes (ok/HTTP version, or code@phase)'), ...rows].join(
      '\n',
    );
  }
}
