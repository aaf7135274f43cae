import { type Fault, type Finding, findingOf } from './finding.js';
import { type Match, matchAll, missingGroup, RunawayError } from './rules/matching.js';
import type { Applied } from './rules/rules.js';
import type { Pattern, Ruleset } from './rules/ruleset.js';
import type { Settings } from './settings.js';
import { hostOf, isIncomplete, isWebUrl } from './urls.js';

/** A URL to fetch both ways. */
export interface Pair extends Applied {
  url: string;
  line?: number;
}

interface Examination {
  findings: Finding[];
  pairs: Pair[];
}

type Test = Ruleset['tests'][number];

const occurrences = (text: string, what: RegExp): number => text.match(what)?.length ?? 0;

function testsNeeded(source: string): number {
  return 1 + occurrences(source, /[+*|]/g) - occurrences(source, /\(\?[:!=]/g);
}

function coverageFaults(patterns: readonly Pattern[], matches: readonly (Match | undefined)[]): Fault[] {
  const counts = new Map<Pattern | undefined, number>();
  for (const match of matches) counts.set(match?.pattern, (counts.get(match?.pattern) ?? 0) + 1);
  return patterns.flatMap((pattern): Fault[] => {
    const { source, line, to } = pattern;
    const [has, needs] = [counts.get(pattern) ?? 0, testsNeeded(source)];
    if (has >= needs) return [];
    const what = to === undefined ? 'exclusion' : 'rule';
    const message = `The ${what} ${source} needs ${needs} test URL${needs === 1 ? '' : 's'} and has ${has}. Add <test url="…"/> elements that reach it.`;
    return [{ kind: 'missing-coverage', line, message }];
  });
}

function groupFaults(pattern: Pattern): Fault[] {
  const message = missingGroup(pattern);
  return message === undefined ? [] : [{ kind: 'bad-capture-group', line: pattern.line, message }];
}

/** Why the result of a rule cannot be fetched, if it cannot. */
export function rewriteFault(url: string, { pattern, rewritten }: Applied): Fault | undefined {
  const { line } = pattern;
  const [group] = groupFaults(pattern);
  if (group) return { ...group, url };
  if (!isWebUrl(rewritten)) {
    return {
      kind: 'bad-ruleset',
      url,
      line,
      message: `${url} becomes ${rewritten}, which is no http or https URL.`,
    };
  }
  if (!isIncomplete(hostOf(rewritten))) return undefined;
  const message = `${url} becomes ${rewritten}, whose host has no dot. Write the whole name in the rule.`;
  return { kind: 'incomplete-fqdn', url, line, message };
}

function judge(
  ruleset: Ruleset,
  tests: readonly Test[],
  matches: readonly (Match | undefined)[],
  settings: Settings,
) {
  const faults: Fault[] = [];
  const pairs: Pair[] = [];
  const seen = new Set<string>();
  const incomplete = new Set(ruleset.targets.map(({ host }) => host).filter(isIncomplete));
  for (const [index, { url, line }] of tests.entries()) {
    if (seen.has(url)) continue;
    seen.add(url);
    const match = matches[index];
    const add = (kind: Fault['kind'], message: string) => faults.push({ kind, url, line, message });
    if (match === undefined) {
      add(
        'target-not-rewritten',
        `No rule or exclusion matches ${url}. Add one, or remove the target or test.`,
      );
      continue;
    }
    const { pattern, rewritten } = match;
    if (rewritten === undefined) continue;
    if (!isWebUrl(url)) {
      add('bad-ruleset', `The test ${url} is no http or https URL.`);
      continue;
    }
    if (settings.checkTestFormatting && !/^\w+:\/\/[^/?#]*\//.test(url)) {
      add('bad-ruleset', `The test ${url} has no path. Put a / after the host.`);
    }
    // `examine` reports a target with no dot, and a missing group, once and not for each URL.
    if (incomplete.size > 0 && incomplete.has(hostOf(url))) continue;
    const pair = { url, line, ruleset, pattern, rewritten };
    const fault = rewriteFault(url, pair);
    if (fault?.kind === 'bad-capture-group' && settings.checkNonmatchGroups) continue;
    // With that check off, a missing group shows only when its URL is to be fetched.
    if (fault && fault.kind !== 'bad-capture-group') faults.push(fault);
    else if (rewritten !== url) pairs.push(pair);
  }
  return { faults, pairs };
}

/** The checks that need no network, and the URLs that are worth fetching. */
export async function examine(ruleset: Ruleset, settings: Settings): Promise<Examination> {
  const report = (faults: Fault[]): Finding[] => faults.map((fault) => findingOf(ruleset, fault));
  if (ruleset.faults.length > 0) return { findings: report(ruleset.faults), pairs: [] };

  const { targets, patterns } = ruleset;
  const written = targets
    .filter(({ host }) => isIncomplete(host))
    .map(
      ({ host, line }): Fault => ({
        kind: 'incomplete-fqdn',
        url: host.includes('*') ? undefined : `http://${host}/`,
        line,
        message: `The target ${host} has no dot. Write the whole name.`,
      }),
    )
    .concat(settings.checkNonmatchGroups ? patterns.flatMap(groupFaults) : []);
  const tests = targets
    .filter(({ host }) => !host.includes('*'))
    .map(({ host, line }) => ({ url: `http://${host}/`, line }))
    .concat(ruleset.tests);
  try {
    const urls = tests.map(({ url }) => url);
    const matches = await matchAll(ruleset, urls);
    const { faults, pairs } = judge(ruleset, tests, matches, settings);
    const uncovered = settings.checkCoverage ? coverageFaults(patterns, matches) : [];
    return { findings: report([...written, ...faults, ...uncovered]), pairs };
  } catch (error) {
    if (!(error instanceof RunawayError)) throw error;
    return { findings: [...report(written), error.finding], pairs: [] };
  }
}
