import { type Finding, findingOf } from '../finding.js';
import { type Pair, rewriteFault } from '../offline.js';
import { RunawayError } from '../rules/matching.js';
import type { LoadedRules } from '../rules/rules.js';
import type { Settings } from '../settings.js';
import { hostOf } from '../urls.js';
import { fetchPage, type Hop, singleRequestOpener } from './fetch-page.js';
import { Platforms } from './platforms.js';
import { missingIssuer } from './transvalid.js';
import { faultsOf } from './verdict.js';

/** Ends a fetch at a redirect that a faulty rule rewrites. */
class BadRewrite extends Error {
  constructor(readonly finding: Finding) {
    super(finding.message);
  }
}

/**
 * Fetches one URL both ways. Unless this is its `last` try, a site whose issuer is found nowhere gives
 * undefined: another site may yet send it.
 */
type PairCheck = (pair: Pair, last: boolean) => Promise<Finding[] | undefined>;

/** Throws if the settings cannot work. */
export function pairChecker(rules: LoadedRules, settings: Settings): PairCheck {
  const platforms = new Platforms(settings);
  const inUse = rules.entries.filter(({ active }) => active).map(({ ruleset }) => ruleset.platform);
  for (const platform of new Set([undefined, ...inUse])) platforms.check(platform);
  // Bad options are refused here, so that they are not blamed on each site.
  void singleRequestOpener(settings).close();

  async function follow(location: string, from: Hop, { ruleset }: Pair): Promise<Hop> {
    const applied = await rules.apply(location, ruleset);
    if (applied === undefined) {
      // A site that is on https already needs no rule, and still has its ruleset's CAs.
      const [owner] = rules.targeting(location, ruleset);
      const stays = hostOf(location) === hostOf(from.url);
      return { url: location, platform: stays ? from.platform : owner?.platform };
    }
    const fault = rewriteFault(location, applied);
    if (fault) throw new BadRewrite(findingOf(applied.ruleset, fault));
    return { url: applied.rewritten, platform: applied.ruleset.platform };
  }

  return async (pair, last) => {
    const { url, line, ruleset } = pair;
    const unusable = rewriteFault(url, pair);
    if (unusable) return [findingOf(ruleset, unusable)];
    try {
      const first = { url: pair.rewritten, platform: ruleset.platform };
      const rewritten = await fetchPage(first, (to, from) => follow(to, from, pair), settings, platforms);
      const { outcome } = rewritten;
      if (!last && outcome.type === 'error' && missingIssuer(outcome.error) !== undefined) return undefined;
      // With no page from the rules, the plain one could not change the verdict.
      const asIs = (location: string): Hop => ({ url: location, platform: ruleset.platform });
      const plain =
        outcome.type === 'page' ? await fetchPage(asIs(url), asIs, settings, platforms) : rewritten;
      const faults = await faultsOf(plain, rewritten, settings);
      return faults.map((fault) => findingOf(ruleset, { ...fault, url, line }));
    } catch (error) {
      if (!(error instanceof RunawayError || error instanceof BadRewrite)) throw error;
      settings.onLog(
        'warning',
        `${url} was not compared: it redirects to a faulty rule in ${error.finding.file}.`,
      );
      return [error.finding];
    }
  };
}
