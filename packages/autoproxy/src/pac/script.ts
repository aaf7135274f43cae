import { performance } from 'node:perf_hooks';
import { type HawserError, TimeoutError } from '@hawser/core';
import { copyError, LruCache, throwIfEnded, within } from '@hawser/core/kit';
import type { ProxyContext } from '@hawser/proxy';
import { isInNetEx, sortIpAddressList } from './addresses.js';
import { type Analysis, analyse } from './analysis.js';
import { dateRange, timeRange, weekdayRange } from './calendar.js';
import { pacError, quoted } from './errors.js';
import { type Answer, answerNow, lookUp, type Question } from './questions.js';
import { type Bridge, type Outcome, Sandbox } from './sandbox.js';

const MAX_LOOKUPS = 256;
const MAX_REMEMBERED = 1024;
const MAX_KEY = 2048;
// A run that passes a cap holds up the whole process, so it is not repeated at once for each call that waits.
const OVERRUN_BACKOFF = 10_000;
const TOP_LEVEL = '';
const CALENDAR = { weekdayRange, dateRange, timeRange };
const COMPUTED = { isInNetEx, sortIpAddressList };

/** What a script is run with. */
export interface ScriptSettings {
  /** Its URL or path, for messages. */
  name: string;
  text: string;
  scriptTimeout: number;
  maxMemory: number;
  /** What `myIpAddress` gives, whatever the interfaces are. */
  myIpAddress: string | undefined;
  /** The address from which it was fetched. */
  localAddress: string | undefined;
}

/** What one call of the script learnt from outside, in the order in which it asked. */
type Answers = Map<string, { question: Question; answer: Answer }>;

/** One choice under way. QuickJS cannot wait, so a look-up stops the script, which then runs again with the answer. */
class Evaluation {
  /** Look-ups that have been made for this choice. */
  readonly found = new Map<string, Answer>();
  asked: Answers = new Map();
  missing: Question | undefined;
  readsClock = false;
  /** Milliseconds that the script has run for. */
  spent = 0;

  constructor(readonly context: ProxyContext) {}
}

const keyOf = ({ name, host }: Question): string => `${name} ${host}`;

/** A PAC script, ready to be asked. */
export class PacScript {
  readonly settings: ScriptSettings;
  readonly #analysis: Analysis;
  /** What the last run asked, and its result if that holds for as long as the answers stay the same. */
  readonly #remembered = new LruCache<string, { asked: Answers; result: string | undefined }>(MAX_REMEMBERED);
  /** The hosts for which a stateless script has finished in time. */
  readonly #finishedInTime = new LruCache<string, true>(MAX_REMEMBERED);
  readonly #overruns = new LruCache<string, { error: HawserError; until: number }>(MAX_REMEMBERED);
  #sandbox: Sandbox | undefined;
  #starting: Promise<Sandbox> | undefined;
  /** Whether a run that is stopped for a look-up could leave a trace, which must then be undone. */
  #needsUndo: boolean;
  #loadedFromOutside = false;

  constructor(settings: ScriptSettings) {
    this.settings = settings;
    this.#analysis = analyse(settings.text);
    this.#needsUndo =
      !this.#analysis.isStateless && /dnsResolve|isResolvable|isInNet\b|\beval\b/.test(settings.text);
  }

  /** Whether its top level asked about the network or the time, and so may come out otherwise when loaded again. */
  get loadedFromOutside(): boolean {
    return this.#loadedFromOutside;
  }

  /** What `FindProxyForURL` returns. It is a promise only if the script has to be loaded or a name looked up. */
  find(url: string, host: string, context: ProxyContext): string | Promise<string> {
    const key = this.#keyOf(url, host);
    const known = this.#remembered.get(key);
    if (known?.result !== undefined && known.asked.size === 0) return known.result;
    const evaluation = new Evaluation(context);
    const proceed = (): string | Promise<string> => {
      // The last run's look-ups are repeated first. Even if the script has to run, it then need not stop for them.
      if (known && this.#stillHolds(known.asked, evaluation) && known.result !== undefined)
        return known.result;
      if (evaluation.missing === undefined) {
        if (this.#sandbox === undefined) return this.#load(evaluation).then(proceed);
        const result = this.#call(this.#sandbox, url, host, evaluation);
        if (result !== undefined) {
          const holds = this.#analysis.isStateless && !evaluation.readsClock;
          if (key.length <= MAX_KEY)
            this.#remembered.set(key, { asked: evaluation.asked, result: holds ? result : undefined });
          return result;
        }
      }
      return this.#lookUp(evaluation).then(proceed);
    };
    return proceed();
  }

  #keyOf(url: string, host: string): string {
    return this.#analysis.readsUrl ? url : host;
  }

  #stillHolds(asked: Answers, evaluation: Evaluation): boolean {
    for (const { question, answer } of asked.values()) {
      if (this.#answer(question, evaluation) !== answer) return false;
    }
    return true;
  }

  /** `undefined` if it takes a look-up, which is then noted as missing. */
  #answer(question: Question, evaluation: Evaluation): Answer | undefined {
    const { myIpAddress, localAddress } = this.settings;
    if (myIpAddress !== undefined && question.name.startsWith('myIpAddress')) return myIpAddress;
    const key = keyOf(question);
    const answer = evaluation.found.has(key) ? evaluation.found.get(key) : answerNow(question, localAddress);
    if (answer === undefined) evaluation.missing = question;
    return answer;
  }

  async #lookUp(evaluation: Evaluation): Promise<void> {
    const { name } = this.settings;
    const question = evaluation.missing as Question;
    evaluation.missing = undefined;
    if (evaluation.found.size === MAX_LOOKUPS)
      throw pacError('ERR_PAC_SCRIPT', name, `looks up more than ${MAX_LOOKUPS} names for one URL.`);
    evaluation.found.set(keyOf(question), await lookUp(question, evaluation.context, name));
  }

  #bridge(evaluation: Evaluation): Bridge {
    return (name, values) => {
      if (name in COMPUTED) return COMPUTED[name as keyof typeof COMPUTED](values);
      if (name in CALENDAR) {
        evaluation.readsClock = true;
        return CALENDAR[name as keyof typeof CALENDAR](values, new Date());
      }
      const host = name.startsWith('dns') ? String(values[0] ?? '').slice(0, 256) : '';
      const question = { name, host } as Question;
      const answer = this.#answer(question, evaluation);
      // The answer for a literal IP address never changes, so it need not be remembered.
      if (answer !== undefined && (host === '' || evaluation.found.has(keyOf(question))))
        evaluation.asked.set(keyOf(question), { question, answer });
      return answer;
    };
  }

  async #load(evaluation: Evaluation): Promise<void> {
    const { name, text, maxMemory } = this.settings;
    if (/^\s*<(?!!--)/.test(text)) {
      throw pacError(
        'ERR_PAC_SCRIPT',
        name,
        'is a web page and not a script. Check the URL, or sign in to the network.',
      );
    }
    // Calls that wait together share an instance, and the first to resume loads it.
    while (this.#sandbox === undefined) {
      this.#starting ??= Sandbox.create(maxMemory);
      const starting = this.#starting;
      const sandbox = await within(
        evaluation.context,
        'proxy',
        `script ${name} to start`,
        () => starting,
      ).catch((error: unknown) => {
        if (this.#starting === starting) this.#starting = undefined;
        throw error;
      });
      if (this.#starting !== starting || this.#sandbox !== undefined) continue;
      this.#starting = undefined;
      const outcome = this.#run(evaluation, TOP_LEVEL, 'could not be loaded', (bridge, time) =>
        sandbox.load(text, bridge, time),
      );
      if (outcome === undefined) await this.#lookUp(evaluation);
      else if (outcome.type === 'function') {
        this.#sandbox = sandbox;
        this.#loadedFromOutside = evaluation.asked.size > 0 || evaluation.readsClock;
        this.#remembered.clear();
      } else {
        const fault =
          text.trim() === ''
            ? 'is empty.'
            : 'defines no function FindProxyForURL. Check that it is the right file.';
        throw pacError('ERR_PAC_SCRIPT', name, fault);
      }
    }
  }

  /** `undefined` if the script was stopped for a look-up. */
  #call(sandbox: Sandbox, url: string, host: string, evaluation: Evaluation): string | undefined {
    const undoes = this.#needsUndo;
    if (undoes) sandbox.save();
    // The watchdog starts a thread, which costs as much as several requests. A stateless script can call only a few
    // methods, so it runs without one for a host that it has already answered in time.
    const watchdog = this.#finishedInTime.peek(host) === undefined;
    const outcome = this.#run(evaluation, this.#keyOf(url, host), `failed for ${host}`, (bridge, time) =>
      sandbox.call(url, host, bridge, time, watchdog),
    );
    if (outcome === undefined) {
      if (undoes) sandbox.restore();
      this.#needsUndo = !this.#analysis.isStateless;
      return undefined;
    }
    if (watchdog && this.#analysis.isStateless) this.#finishedInTime.set(host, true);
    if (outcome.type === 'string') return outcome.text;
    const what = /^(?:null|undefined)$/.test(outcome.type) ? outcome.type : `a value of type ${outcome.type}`;
    const fault = `returned ${what} for ${host}. It should return text, such as "PROXY host:3128" or "DIRECT".`;
    throw pacError('ERR_PAC_RESULT', this.settings.name, fault);
  }

  /** Runs it for the time that is left, and turns its failures into errors. */
  #run(
    evaluation: Evaluation,
    key: string,
    failure: string,
    work: (bridge: Bridge, timeout: number) => Outcome,
  ): { type: string; text: string } | undefined {
    const { name, scriptTimeout, maxMemory } = this.settings;
    const { deadline } = evaluation.context;
    const subject = `script ${name} (PAC) to finish`;
    throwIfEnded({ deadline }, 'proxy', subject);
    const startedAt = performance.now();
    const overrun = this.#overruns.peek(key);
    if (overrun !== undefined && startedAt < overrun.until)
      throw copyError(overrun.error, overrun.error.message);
    evaluation.asked = new Map();
    evaluation.readsClock = false;
    const time = Math.min(
      Math.max(scriptTimeout - evaluation.spent, 0),
      deadline?.remaining() ?? scriptTimeout,
    );
    const outcome = work(this.#bridge(evaluation), time);
    evaluation.spent += performance.now() - startedAt;
    if (outcome.end === 'returned') return outcome;
    if (outcome.end === 'stopped') return undefined;
    if (outcome.end === 'threw')
      throw pacError('ERR_PAC_SCRIPT', name, `${failure}: ${quoted(outcome.text)}`);
    this.#sandbox = undefined;
    if (outcome.end === 'memory') {
      const fault = `${failure}: it ran out of stack, or of its ${Math.floor(maxMemory / 2 ** 20)} MiB of memory.`;
      throw this.#overran(key, pacError('ERR_PAC_SCRIPT', name, fault));
    }
    const elapsed = evaluation.spent;
    const message = `The PAC script ${name} timed out: it had not finished after ${Math.round(elapsed)} ms. It may have an endless loop.`;
    const error = new TimeoutError(message, { kind: 'total', elapsed, phase: 'proxy' });
    // If the call's deadline cut it short, it may yet finish for a call that has more time.
    throw elapsed < scriptTimeout ? error : this.#overran(key, error);
  }

  #overran(key: string, error: HawserError): HawserError {
    if (key.length <= MAX_KEY) this.#overruns.set(key, { error, until: performance.now() + OVERRUN_BACKOFF });
    return error;
  }
}
