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
  /** By outage, and then by client. @type {Record<string, Record<string, { calls: number, lost: number, allowed: number }>>} */
  losses = {};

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
    } else if (signal?.aborted && (error === signal.reason || plan.client === 'agent')) {
      // node:http has its own errors for an abort.
      outcome = 'aborted';
    } else {
      const hasPhase = error instanceof HawserError && PHASES.includes(error.phase);
      const typed = typeof error?.code === 'string' && (hasPhase || plan.client !== 'opener');
      if (!typed) violated('typed error', error?.stack ?? String(error));
      if (error?.code === 'ETIMEDOUT' && performance.now() < dueAt) violated('on time', `early, ${error}`);
      if (error?.code === 'ETIMEDOUT' && plan.timeout === PATIENCE) violated('no hang', String(error));
      if (plan.mustSucceed) violated('unharmed', String(error));
      outcome = `${error?.code}@${plan.client === 'opener' ? error?.phase : plan.client}`;
    }
    const row = this.outcomes.get(plan.fault === 'none' && !plan.mustSucceed ? 'bystander' : plan.fault);
    row.set(outcome, (row.get(outcome) ?? 0) + 1);
  }

  /** @param {Record<string, Record<string, import('./outages.js').Count>>} outages */
  recordOutages(outages) {
    for (const [outage, counts] of Object.entries(outages)) {
      this.losses[outage] ??= {};
      for (const [client, { calls, inFlight, errors }] of Object.entries(counts)) {
        const before = this.losses[outage][client] ?? { calls: 0, lost: 0, allowed: 0 };
        this.losses[outage][client] = {
          calls: before.calls + calls,
          lost: before.lost + errors.length,
          allowed: before.allowed + inFlight + 1,
        };
        if (errors.length <= inFlight + 1) continue;
        this.violated('recovers', `${outage} cost the ${client} ${errors.length} calls: ${errors.at(-1)}`);
      }
    }
  }

  tableOfLosses() {
    const clients = ['opener', 'dispatcher', 'agent'];
    const line = (name, cells) => name.padEnd(30) + cells.map((cell) => String(cell).padStart(12)).join('');
    const rows = Object.entries(this.losses).map(([outage, row]) =>
      line(outage, [
        row.opener.calls,
        row.opener.allowed,
        ...clients.map((client) => row[client]?.lost ?? '-'),
      ]),
    );
    return [line('calls lost to an outage', ['calls', 'allowed', ...clients]), ...rows].join('\n');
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
    return [
      line('fault', 'calls', 'struck', 'outcomes (ok/HTTP version or code@phase, or else the client)'),
      ...rows,
    ].join('\n');
  }
}
