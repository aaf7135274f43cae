import { SaxesParser } from 'saxes';
import type { Fault } from '../finding.js';
import { asciiHost, isWebUrl, withAsciiHost } from '../urls.js';
import { decodeXml, Malformed } from './xml-text.js';

export interface Pattern {
  source: string;
  line: number;
  /** A rule's replacement. An exclusion has none. */
  to?: string;
}

export interface Ruleset {
  file: string;
  name: string | undefined;
  platform: string | undefined;
  defaultOff: boolean;
  targets: { host: string; line: number }[];
  /** In the order in which they are tried: the exclusions, then the rules. */
  patterns: Pattern[];
  tests: { url: string; line: number }[];
  /** Why it cannot be used: the file is broken, or patterns do not compile. */
  faults: Fault[];
}

type Attributes = Record<string, string | undefined>;

function targetOf(written: string, line: number): string {
  const host = asciiHost(written.trim());
  const wellFormed = /^(?:(?:\*|[\w-]+)(?:\.(?:\*|[\w-]+)){0,126}\.?|\[[\da-f:.]+\])(?::\d+)?$/.test(host);
  if (wellFormed && (host.includes('*') || isWebUrl(`http://${host}/`))) return host;
  throw new Malformed(
    line,
    `The target "${written}" is no host. Write a name, in which a whole label may be *.`,
  );
}

/** Only parses the pattern, which takes linear time. */
function syntaxFault({ source, line }: Pattern): Fault[] {
  try {
    new RegExp(source);
    return [];
  } catch (error) {
    return [{ kind: 'bad-regexp', line, message: `${(error as Error).message}. Patterns are JavaScript's.` }];
  }
}

function explain(error: Error): string {
  const words = error.message.replace(/^\d+:\d+: /, '').replace(/\.$/, '');
  const hint = /entity/.test(words) ? ' Write & as &amp;. Entities from a DOCTYPE are never expanded.' : '';
  return `The XML is broken: ${words}.${hint}`;
}

function fill(ruleset: Ruleset, text: string): void {
  const rules: Pattern[] = [];
  const cookies: Pattern[] = [];
  const parser = new SaxesParser();
  let depth = 0;
  let line = 1;

  function readRoot(tag: string, { name, platform, default_off }: Attributes): void {
    if (tag !== 'ruleset') throw new Malformed(line, `The root element is <${tag}>. It must be <ruleset>.`);
    Object.assign(ruleset, { name, platform, defaultOff: Boolean(default_off) });
  }

  function readChild(tag: string, attributes: Attributes): void {
    const need = (name: string): string => {
      const value = attributes[name];
      if (value === undefined) throw new Malformed(line, `<${tag}> needs the attribute "${name}".`);
      return value;
    };
    if (tag === 'target') ruleset.targets.push({ host: targetOf(need('host'), line), line });
    else if (tag === 'rule') rules.push({ source: need('from'), to: need('to'), line });
    else if (tag === 'exclusion') ruleset.patterns.push({ source: need('pattern'), line });
    else if (tag === 'test') ruleset.tests.push({ url: withAsciiHost(need('url')), line });
    else if (tag === 'securecookie')
      cookies.push({ source: need('host'), line }, { source: need('name'), line });
  }

  parser.on('error', (error) => {
    throw new Malformed(parser.line, explain(error));
  });
  parser.on('opentagstart', () => {
    // The parser is one character past the name, and that may have been a line end.
    line = parser.column === 0 ? parser.line - 1 : parser.line;
  });
  parser.on('opentag', ({ name, attributes }) => {
    if (depth === 0) readRoot(name, attributes);
    else if (depth === 1) readChild(name, attributes);
    depth++;
  });
  parser.on('closetag', () => {
    if (--depth > 0 || ruleset.targets.length > 0) return;
    throw new Malformed(parser.line, 'The ruleset has no <target host="…"/>, so it applies to nothing.');
  });
  parser.write(text).close();
  ruleset.patterns = ruleset.patterns.concat(rules);
  ruleset.faults = ruleset.patterns.concat(cookies).flatMap(syntaxFault);
}

export function emptyRuleset(file: string): Ruleset {
  return {
    file,
    name: undefined,
    platform: undefined,
    defaultOff: false,
    targets: [],
    patterns: [],
    tests: [],
    faults: [],
  };
}

/** What is wrong with the bytes ends up in `faults`. saxes reads no DTD, so no entity can grow or name a file. */
export function parseRuleset(file: string, bytes: Buffer): Ruleset {
  const ruleset = emptyRuleset(file);
  try {
    fill(ruleset, decodeXml(bytes));
    return ruleset;
  } catch (error) {
    if (!(error instanceof Malformed)) throw error;
    const { line, message } = error;
    const fault: Fault = { kind: 'bad-ruleset', line, message: `Line ${line}: ${message}` };
    return { ...emptyRuleset(file), name: ruleset.name, faults: [fault] };
  }
}
