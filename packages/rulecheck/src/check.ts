import { concurrently, lazyImport, printable, Scope } from '@hawser/core/kit';
import { loadParser } from './distance/page-distance.js';
import type { Finding } from './finding.js';
import { readSkipList, readUrlList } from './lists.js';
import { examine, type Pair } from './offline.js';
import { RunawayError } from './rules/matching.js';
import { LoadedRules, type Rules } from './rules/rules.js';
import type { Ruleset } from './rules/ruleset.js';
import { type CheckOptions, type Settings, settingsOf } from './settings.js';
import { withoutCredentials } from './urls.js';

const loadOnline = lazyImport('the online checks', () => import('./online/online.js'));

// Rulesets that go to the pattern thread in one message.
const BATCH = 500;

/** `mine` are this shard's rulesets to examine. The `skipped` files give no findings, and still rewrite redirects. */
function choose(rules: LoadedRules, { skipList, skipField, select, onLog }: Settings) {
  const sums = skipList === undefined ? new Set() : readSkipList(skipList, skipField);
  const mine: Ruleset[] = [];
  const skipped = new Set<string>();
  let off = 0;
  let listed = 0;
  for (const [position, { ruleset, sha256, active }] of rules.entries.entries()) {
    const isListed = sums.has(sha256);
    if (isListed) skipped.add(ruleset.file);
    if (!select(position)) continue;
    if (active && !isListed) {
      mine.push(ruleset);
      continue;
    }
    if (isListed) listed++;
    else off++;
    onLog('debug', `${ruleset.file} is ${active ? 'on the skip list' : 'off by default'}.`);
  }
  onLog('info', `Rulesets to check: ${mine.length}. On the skip list: ${listed}. Off by default: ${off}.`);
  return { mine, skipped };
}

async function* run(rules: LoadedRules, settings: Settings): AsyncGenerator<Finding> {
  const { offline, urlList, select, concurrency, signal, onLog, onProgress } = settings;
  // All that can stop the run comes before the first finding.
  const listed = offline || urlList === undefined ? undefined : readUrlList(urlList);
  const checkPair = offline ? undefined : (await loadOnline()).pairChecker(rules, settings);
  // Later the fetches may hold every file descriptor.
  if (!offline && settings.metric === 'markup') await loadParser();
  const { mine, skipped } = choose(rules, settings);

  // A faulty rule can be met again and again, by every URL that leads to it.
  const reported = new Set<string>();
  const isNew = (finding: Finding): boolean => {
    const { file, line, kind, url, message } = finding;
    const key = JSON.stringify([file, line, kind, message, kind === 'bad-capture-group' || url]);
    if (skipped.has(file) || reported.has(key)) return false;
    reported.add(key);
    return true;
  };

  const pairs: Pair[] = [];
  for (let at = 0; at < mine.length; at += BATCH) {
    signal?.throwIfAborted();
    for (const each of await Promise.all(mine.slice(at, at + BATCH).map((one) => examine(one, settings)))) {
      yield* each.findings.filter(isNew);
      if (checkPair && !listed) for (const pair of each.pairs) pairs.push(pair);
    }
  }
  if (checkPair === undefined) return;

  const checkListed = async (url: string, last: boolean): Promise<Finding[] | undefined> => {
    try {
      const applied = await rules.apply(url);
      if (applied && !skipped.has(applied.ruleset.file)) return await checkPair({ ...applied, url }, last);
      onLog(
        'info',
        `${url} is not fetched: ${applied ? 'its ruleset is on the skip list' : 'no rule rewrites it'}.`,
      );
      return [];
    } catch (error) {
      if (error instanceof RunawayError) return [error.finding];
      throw error;
    }
  };
  const work: (string | Pair)[] = listed?.filter((_url, position) => select(position)) ?? pairs;
  // A URL whose issuer is found nowhere gets a second try at the end: another site may have sent it by then.
  const postponed: typeof work = [];
  onLog('info', `URLs to fetch: ${work.length}.`);
  let done = 0;
  onProgress(done, work.length);
  for (const round of [work, postponed]) {
    const last = round === postponed;
    const check = async (item: string | Pair) => {
      const findings = await (typeof item === 'string' ? checkListed(item, last) : checkPair(item, last));
      if (findings === undefined) postponed.push(item);
      return findings;
    };
    for await (const findings of concurrently(round, concurrency, check)) {
      if (findings === undefined) continue;
      onProgress(++done, work.length);
      yield* findings.filter(isNew);
    }
  }
}

/**
 * Yields what the rules would break: first what needs no network, in the order of the files, and then what
 * the fetches show, as they end. Leaving the loop ends the fetches. A bad option throws a `TypeError`, and a
 * file or folder that cannot be used `ERR_BAD_CONFIG`, before the first finding.
 *
 * @example
 * for await (const finding of checkRules(await loadRules('rules'), { offline: true })) {
 *   console.log(finding.file, finding.message);
 * }
 */
export async function* checkRules(
  rules: Rules,
  options: CheckOptions = {},
): AsyncGenerator<Finding, void, undefined> {
  if (!(rules instanceof LoadedRules)) throw new TypeError('checkRules takes what loadRules resolves to.');
  const settings = settingsOf(options);
  const { signal, onLog } = settings;
  signal?.throwIfAborted();
  const scope = new Scope({ signal });
  try {
    yield* run(rules, {
      ...settings,
      signal: scope.limits.signal,
      onLog: (level, message) => scope.ended || onLog(level, printable(withoutCredentials(message))),
    });
  } finally {
    scope.end();
  }
}
