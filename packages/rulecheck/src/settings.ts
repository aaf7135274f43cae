import { checkDuration, checkOptionNames } from '@hawser/core/kit';
import type { OpenerOptions } from '@hawser/opener';
import type { TlsVersion } from '@hawser/tls';

/** How pages are compared: by their tags (`markup`), or by their bytes (`bsdiff`). */
export type Metric = 'markup' | 'bsdiff';

/** The levels of a configuration file's `loglevel`. */
export type LogLevel = 'debug' | 'info' | 'warning' | 'error' | 'fatal';

/** What a configuration file can set. Times are milliseconds. */
export interface CheckSettings {
  checkCoverage?: boolean;
  /** On by default. */
  checkNonmatchGroups?: boolean;
  checkTestFormatting?: boolean;
  /** A file of SHA-256 sums. Ruleset files with one of them are not checked. */
  skipList?: string;
  /** Makes the skip list a CSV file, whose rows count if this column (from 0) holds 1. */
  skipField?: number;
  /** Runs only the checks that need no network. */
  offline?: boolean;
  /** A file of URLs to fetch, in place of the rulesets' own. */
  urlList?: string;
  /** Holds a folder of CA certificates for each platform, and `default`. */
  caBaseDir?: string;
  /** One folder of CA certificates for all platforms. */
  staticCaPath?: string;
  minTlsVersion?: TlsVersion;
  connectTimeout?: number;
  /** For each fetch, with its redirects and its body. */
  timeout?: number;
  maxRedirects?: number;
  /** How many URLs are checked at once. */
  concurrency?: number;
  userAgent?: string;
  metric?: Metric;
  maxDistance?: number;
}

/** The options of `checkRules`. */
export interface CheckOptions extends CheckSettings {
  /** Options for the opener, such as `dns`, `proxy` and `tls`. `tls.ca` or `tls.capath` is the default CA set. */
  network?: Omit<OpenerOptions, 'handlers'>;
  /** Chooses a part of the work: asked about each file's place in the rules, and each URL's in `urlList`. */
  select?: (position: number) => boolean;
  signal?: AbortSignal;
  /** `trace` is for the heads of requests and responses. */
  onLog?: (level: LogLevel | 'trace', message: string) => void;
  /** Called with 0 before the first fetch, and after each URL. */
  onProgress?: (done: number, total: number) => void;
}

const DEFAULTS = {
  checkCoverage: false,
  checkNonmatchGroups: true,
  checkTestFormatting: false,
  offline: false,
  connectTimeout: 10_000,
  timeout: 30_000,
  maxRedirects: 10,
  concurrency: 10,
  metric: 'markup',
  maxDistance: 0.1,
  network: {},
  select: () => true,
  onLog: () => {},
  onProgress: () => {},
} satisfies CheckOptions;

export type Settings = CheckOptions & Required<Pick<CheckOptions, keyof typeof DEFAULTS>>;

type Check = (value: unknown, name: string) => unknown;

const must =
  (be: string, holds: (value: unknown) => boolean): Check =>
  (value, name) => {
    if (!holds(value)) throw new TypeError(`${name} must be ${be}.`);
  };
const flag = must('true or false', (value) => typeof value === 'boolean');
const text = must('a string', (value) => typeof value === 'string');
const callback = must('a function', (value) => typeof value === 'function');
const countFrom = (least: number): Check =>
  must(`a whole number, ${least} or more`, (value) => Number.isInteger(value) && (value as number) >= least);

export const checkMetric: Check = must(
  '"markup" or "bsdiff"',
  (value) => value === 'markup' || value === 'bsdiff',
);

const CHECKS: Record<keyof CheckOptions, Check> = {
  checkCoverage: flag,
  checkNonmatchGroups: flag,
  checkTestFormatting: flag,
  skipList: text,
  skipField: countFrom(1),
  offline: flag,
  urlList: text,
  caBaseDir: text,
  staticCaPath: text,
  minTlsVersion: text,
  connectTimeout: checkDuration,
  timeout: checkDuration,
  maxRedirects: countFrom(0),
  concurrency: countFrom(1),
  userAgent: text,
  metric: checkMetric,
  maxDistance: must('a number from 0 to 1', (value) => typeof value === 'number' && value >= 0 && value <= 1),
  network: must('an object', (value) => typeof value === 'object' && value !== null),
  select: callback,
  signal: must('an AbortSignal', (value) => value instanceof AbortSignal),
  onLog: callback,
  onProgress: callback,
};

export function settingsOf(options: CheckOptions): Settings {
  checkOptionNames(options, Object.keys(CHECKS), 'checkRules');
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) CHECKS[name as keyof CheckOptions](value, name);
  return { ...DEFAULTS, ...Object.fromEntries(given) };
}
