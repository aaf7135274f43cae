import { createHash } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { checkFlag, checkOptionNames, printable, systemReason } from '@hawser/core/kit';
import { configError, readAtMost, throwIfShortage } from '../input.js';
import { hostOf, isWebUrl } from '../urls.js';
import { yielder } from '../yielder.js';
import { matchAll } from './matching.js';
import { emptyRuleset, type Pattern, parseRuleset, type Ruleset } from './ruleset.js';
import { TargetTrie } from './target-trie.js';

const MAX_FILE_MIB = 8;

/** A rewritten URL, with the file, name and platform of the ruleset that gave it. */
export interface Rewrite {
  url: string;
  file: string;
  ruleset: string | null;
  platform: string | undefined;
}

/** The rulesets that `loadRules` has read. */
export interface Rules {
  /** Every file that was read, in order. */
  readonly files: readonly string[];
  /** What a browser with these rules would ask for in place of `url`; undefined if no rule applies. */
  rewrite(url: string | URL): Promise<Rewrite | undefined>;
  /** The tree of targets, in Graphviz's dot language. */
  toGraphviz(): string;
}

/** The options of `loadRules`. */
export interface LoadOptions {
  /** Whether rulesets marked `default_off` take part. False by default. */
  includeDefaultOff?: boolean;
}

interface RuleFile {
  ruleset: Ruleset;
  sha256: string | undefined;
  /** False for one that is off by default, unless those are included. */
  active: boolean;
}

export class LoadedRules implements Rules {
  readonly files: readonly string[];
  readonly #trie = new TargetTrie<Ruleset>();

  constructor(readonly entries: readonly RuleFile[]) {
    this.files = entries.map(({ ruleset }) => ruleset.file);
    for (const { ruleset, active } of entries) {
      if (!active || ruleset.faults.length > 0) continue;
      for (const { host } of ruleset.targets) this.#trie.add(host, ruleset);
    }
  }

  /** The rulesets that have the URL's host among their targets. `preferred` goes first if it is one. */
  targeting(url: string, preferred?: Ruleset): Ruleset[] {
    return this.#trie.find(hostOf(url)).sort((a, b) => Number(b === preferred) - Number(a === preferred));
  }

  /** An exclusion holds for its own ruleset only, so the next one is still asked. */
  async apply(url: string, preferred?: Ruleset): Promise<Applied | undefined> {
    for (const ruleset of this.targeting(url, preferred)) {
      const [match] = await matchAll(ruleset, [url]);
      if (match?.rewritten !== undefined)
        return { ruleset, pattern: match.pattern, rewritten: match.rewritten };
    }
    return undefined;
  }

  async rewrite(url: string | URL): Promise<Rewrite | undefined> {
    if (!isWebUrl(String(url))) throw new TypeError('rewrite takes an http:// or https:// URL.');
    const applied = await this.apply(new URL(url).href);
    if (applied === undefined) return undefined;
    const { file, name = null, platform } = applied.ruleset;
    return { url: applied.rewritten, file, ruleset: name, platform };
  }

  toGraphviz(): string {
    return this.#trie.toDot(({ name, file }) => printable(name ?? file));
  }
}

export interface Applied {
  ruleset: Ruleset;
  pattern: Pattern;
  rewritten: string;
}

/** Sorted by code unit, so that every machine gives a shard the same files. */
function filesIn(folder: string): string[] {
  const files = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => /^[^.].*\.xml$/is.test(entry.name) && (entry.isFile() || entry.isSymbolicLink()))
    .map(({ name }) => join(folder, name));
  if (files.length === 0) throw new Error('the folder holds no .xml file');
  return files.sort();
}

function filesOf(path: string): string[] {
  try {
    return statSync(path).isDirectory() ? filesIn(path) : [path];
  } catch (error) {
    throw configError(`Could not read rulesets from "${path}": ${systemReason(error)}.`, error);
  }
}

function readRuleFile(file: string, includeDefaultOff: boolean): RuleFile {
  let bytes: Buffer;
  try {
    bytes = readAtMost(file, MAX_FILE_MIB);
  } catch (error) {
    throwIfShortage(error, file);
    const ruleset = emptyRuleset(file);
    ruleset.faults.push({ kind: 'bad-ruleset', message: `Could not read the file: ${systemReason(error)}.` });
    return { ruleset, sha256: undefined, active: true };
  }
  const ruleset = parseRuleset(file, bytes);
  const sha256 = createHash('sha256').update(bytes).digest('hex');
  return { ruleset, sha256, active: includeDefaultOff || !ruleset.defaultOff };
}

/**
 * Reads ruleset files, and the `*.xml` files of folders. A broken file is left for `checkRules` to report.
 * It rejects with `ERR_BAD_CONFIG` for a path that cannot be read.
 *
 * @example
 * const rules = await loadRules('rules');
 * console.log((await rules.rewrite('http://example.com/'))?.url);
 */
export async function loadRules(
  paths: string | readonly string[],
  options: LoadOptions = {},
): Promise<Rules> {
  checkOptionNames(options, ['includeDefaultOff'], 'loadRules');
  const { includeDefaultOff = false } = options;
  checkFlag(includeDefaultOff, 'includeDefaultOff');
  const list = [paths].flat();
  if (list.length === 0 || !list.every((each) => typeof each === 'string')) {
    throw new TypeError('loadRules takes the path of a folder or a file, or a list of them.');
  }
  const files = new Map(list.flatMap(filesOf).map((file) => [resolve(file), file]));
  const entries: RuleFile[] = [];
  const yieldIfDue = yielder();
  for (const file of files.values()) {
    entries.push(readRuleFile(file, includeDefaultOff));
    await yieldIfDue();
  }
  return new LoadedRules(entries);
}
