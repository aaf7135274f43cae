import { statSync } from 'node:fs';
import { printable } from '@hawser/core/kit';
import { readText } from '../input.js';
import type { CheckSettings, LogLevel } from '../settings.js';
import { type Entry, Ini } from './ini.js';
import { boolean, oneLine, oneOf, type Reader, seconds, share, tlsVersion, wholeNumber } from './values.js';

/** A configuration file. What it leaves out is absent from `check`, and so gets the default there. */
export interface Config {
  rulesDir: string | undefined;
  includeDefaultOff: boolean;
  autoDisable: boolean;
  /** The options for `checkRules`. */
  check: CheckSettings;
  /** `-` is standard error. */
  logFile: string;
  logLevel: LogLevel;
  /** Whether to show each request and response head. */
  verbose: boolean;
  /** Where to write the graph of the targets (`-` is standard output), if that is asked for. */
  dump: { file: string; exit: boolean } | undefined;
  /** One for each key that means nothing. */
  warnings: string[];
}

const logLevel = oneOf<LogLevel>({
  debug: 'debug',
  info: 'info',
  warn: 'warning',
  warning: 'warning',
  error: 'error',
  fatal: 'fatal',
  critical: 'fatal',
  notset: 'debug',
});

function warningFor({ section, key }: Entry, known: readonly (readonly [string, string])[]): string {
  const squeeze = (name: string): string => name.replace(/[-_ ]/g, '');
  const meant = known.find(([, name]) => squeeze(name) === squeeze(key));
  const hint = meant ? ` Did you mean ${meant[1]} in [${meant[0]}]?` : '';
  return `The key ${key} in [${section}] is unknown, and is ignored.${hint}`;
}

function parseConfig(text: string, name: string): Config {
  const ini = new Ini(text, name);
  const known: [section: string, key: string][] = [];
  const used = new Set<Entry>();

  function get<Value>(section: string, key: string, read: Reader<Value>): Value | undefined {
    known.push([section, key]);
    const entry = ini.find(section, key);
    if (entry === undefined) return undefined;
    used.add(entry);
    const value = ini.expand(section, entry);
    try {
      return value === '' ? undefined : read(value);
    } catch (error) {
      throw ini.error(entry.line, `${key} cannot be "${value.slice(0, 80)}". ${(error as Error).message}`);
    }
  }

  // It has no effect, and is read so that it draws no warning.
  get('http', 'fetch_in_subprocess', boolean);
  const dump = {
    file: get('debug', 'graphviz_file', oneLine) ?? '-',
    exit: get('debug', 'exit_after_dump', boolean) ?? false,
  };
  const config = {
    rulesDir: get('rulesets', 'rulesdir', oneLine),
    includeDefaultOff: get('rulesets', 'include_default_off', boolean) ?? false,
    autoDisable: get('rulesets', 'auto_disable', boolean) ?? false,
    check: {
      checkCoverage: get('rulesets', 'check_coverage', boolean),
      checkNonmatchGroups: get('rulesets', 'check_nonmatch_groups', boolean),
      checkTestFormatting: get('rulesets', 'check_test_formatting', boolean),
      skipList: get('rulesets', 'skiplist', oneLine),
      skipField: get('rulesets', 'skipfield', wholeNumber(1, 100)),
      caBaseDir: get('certificates', 'basedir', oneLine),
      offline: get('http', 'enabled', (value) => !boolean(value)),
      connectTimeout: get('http', 'connect_timeout', seconds),
      timeout: get('http', 'read_timeout', seconds),
      maxRedirects: get('http', 'redirect_depth', wholeNumber(0, 1000)),
      concurrency: get('http', 'threads', wholeNumber(1, 10_000)),
      userAgent: get('http', 'user_agent', oneLine),
      minTlsVersion: get('http', 'ssl_version', tlsVersion),
      staticCaPath: get('http', 'static_ca_path', oneLine),
      urlList: get('http', 'url_list', oneLine),
      metric: get('thresholds', 'metric', oneOf({ markup: 'markup', bsdiff: 'bsdiff' } as const)),
      maxDistance: get('thresholds', 'max_distance', share),
    },
    logFile: get('log', 'logfile', oneLine) ?? '-',
    logLevel: get('log', 'loglevel', logLevel) ?? 'info',
    verbose: get('http', 'curl_verbose', boolean) ?? false,
    dump: get('debug', 'dump_graphviz_trie', boolean) ? dump : undefined,
  };

  const variables = new Set(Array.from(text.matchAll(/%\(([^)%\n]+)\)s/g), ([, key]) => key?.toLowerCase()));
  const isOverridden = ({ section, key }: Entry): boolean =>
    section === 'DEFAULT' && [...used].some((entry) => entry.key === key);
  const warnings = ini.entries
    .filter((entry) => !used.has(entry) && !variables.has(entry.key) && !isOverridden(entry))
    .map((entry) => printable(`${name}, line ${entry.line}: ${warningFor(entry, known)}`));
  return { ...config, warnings };
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    // Reading it says what is wrong.
    return false;
  }
}

/** Reads a configuration file of https-everywhere-checker. A folder gives the defaults, for the rulesets in it. */
export function loadConfig(path: string): Config {
  if (typeof path !== 'string') throw new TypeError('loadConfig takes the path of a file or a folder.');
  if (isFolder(path)) return { ...parseConfig('', path), rulesDir: path };
  return parseConfig(readText(path, 'the configuration'), path);
}
