import { HawserError } from '@hawser/core';
import { type Finding, findingOf } from '../finding.js';
import { firstMatches, PATTERN_LIMIT } from './pattern-thread.js';
import type { Pattern, Ruleset } from './ruleset.js';

export interface Match {
  pattern: Pattern;
  /** Undefined for an exclusion. */
  rewritten: string | undefined;
}

/** A pattern did not finish. */
export class RunawayError extends HawserError {
  constructor(readonly finding: Finding) {
    super(`${finding.file}, line ${finding.line}: ${finding.message}`, { code: 'ERR_RUNAWAY_PATTERN' });
  }

  static {
    HawserError.brand(RunawayError, 'RunawayError');
  }
}

// A ruleset costs the time limit once, however many URLs lead to it.
const runaways = new WeakMap<Ruleset, RunawayError>();

function runaway(
  ruleset: Ruleset,
  { source, line }: Pattern,
  url: string | undefined,
  reason?: string,
): RunawayError {
  const message = reason
    ? `The pattern ${source} cannot be run: ${reason}.`
    : `The pattern ${source} was stopped after ${PATTERN_LIMIT} ms on ${url}. Look for a repeat inside a repeat, such as (a+)+.`;
  const error =
    runaways.get(ruleset) ?? new RunawayError(findingOf(ruleset, { kind: 'bad-regexp', url, line, message }));
  runaways.set(ruleset, error);
  return error;
}

/** For each URL, the exclusion or else the first rule that matches it. Rejects with a `RunawayError`. */
export async function matchAll(ruleset: Ruleset, urls: readonly string[]): Promise<(Match | undefined)[]> {
  if (runaways.has(ruleset)) throw runaways.get(ruleset);
  const { patterns } = ruleset;
  const sources = patterns.map(({ source }) => source);
  const answer = await firstMatches(sources, urls);
  if (!Array.isArray(answer)) {
    throw runaway(ruleset, patterns[answer.pattern] as Pattern, urls[answer.url], answer.reason);
  }
  return answer.map((hit, index) => {
    if (hit === null) return undefined;
    const { at, groups } = hit;
    const pattern = patterns[hit.pattern] as Pattern;
    if (pattern.to === undefined) return { pattern, rewritten: undefined };
    const url = urls[index] as string;
    // One digit only: $101 is group 1, then "01". As in a browser, what names no group stays as it is.
    const middle = pattern.to.replace(/\$([1-9])/g, (all, digit) =>
      digit < groups.length ? (groups[digit] ?? '') : all,
    );
    return { pattern, rewritten: url.slice(0, at) + middle + url.slice(at + (groups[0] as string).length) };
  });
}

/** Counted from the text: running even a harmless copy of the pattern would compile it, which can be slow. */
function groupCount(source: string): number {
  const parts = source.match(/\\.|\[(?:\\.|[^\]\\])*\]|\((?!\?)|\(\?<(?![=!])/gs) ?? [];
  return parts.filter((part) => part.startsWith('(')).length;
}

/** What is wrong, if the rule's `to` names a group that its `from` does not have. */
export function missingGroup({ source, to }: Pattern): string | undefined {
  const references = to?.match(/\$\d/g);
  if (!references) return undefined;
  const count = groupCount(source);
  const wrong = references.find(([, digit]) => digit === '0' || Number(digit) > count);
  const has = ['no group', 'only $1'][count] ?? `only $1 to $${count}`;
  return wrong && `The rule to ${to} uses ${wrong}, but its pattern ${source} has ${has}.`;
}
