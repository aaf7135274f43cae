import { configError } from '../input.js';

const DEFAULTS = 'DEFAULT';
// configparser's MAX_INTERPOLATION_DEPTH.
const MAX_DEPTH = 10;
const MAX_VALUE = 65_536;

export interface Entry {
  section: string;
  key: string;
  /** Before interpolation. */
  raw: string;
  line: number;
}

/** An INI file, as Python 3's `configparser.ConfigParser` reads one with its default settings. */
export class Ini {
  readonly entries: Entry[] = [];
  readonly #sections = new Map<string, Map<string, Entry>>();
  readonly #name: string;

  /** `name` is the file's, for errors. */
  constructor(text: string, name: string) {
    this.#name = name;
    let section: string | undefined;
    let open: Entry | undefined;
    let indent = 0;
    for (const [index, whole] of text.split('\n').entries()) {
      const content = whole.trim();
      if (/^[#;]/.test(content)) continue;
      const depth = whole.search(/\S/);
      if (open && (content === '' || depth > indent)) {
        open.raw += `\n${content}`;
      } else if (content !== '') {
        indent = depth;
        const header = /^\[(.+)\]/s.exec(content)?.[1];
        if (header !== undefined) section = this.#addSection(header, index + 1);
        open = header === undefined ? this.#addEntry(section, content, index + 1) : undefined;
      }
    }
    for (const entry of this.entries) entry.raw = entry.raw.trimEnd();
  }

  error(line: number, message: string): Error {
    return configError(`${this.#name}, line ${line}: ${message}`);
  }

  /** The key as `section` sees it: its own, or else that of [DEFAULT]. */
  find(section: string, key: string): Entry | undefined {
    const own = this.#sections.get(section);
    return own && (own.get(key) ?? this.#sections.get(DEFAULTS)?.get(key));
  }

  /** The value with `%(key)s` and `%%` replaced. */
  expand(section: string, entry: Entry): string {
    const done = new Map<string, string>();
    const expand = ({ key, raw, line }: Entry, depth: number): string => {
      let length = raw.length;
      return raw.replace(/%(?:%|\(([^)%]+)\)s)?/g, (all, name?: string) => {
        if (depth > MAX_DEPTH) throw this.error(line, `${key} refers to itself, or through too many keys.`);
        if (all === '%%') return '%';
        if (name === undefined) throw this.error(line, `${key} has a lone "%". Write it as "%%".`);
        const other = this.find(section, name.toLowerCase());
        if (!other)
          throw this.error(line, `${key} uses %(${name})s, which is not in [${section}] or [DEFAULT].`);
        const value = done.get(other.key) ?? expand(other, depth + 1);
        done.set(other.key, value);
        length += value.length;
        if (length > MAX_VALUE) throw this.error(line, `${key} grows past ${MAX_VALUE} characters.`);
        return value;
      });
    };
    return expand(entry, 1);
  }

  #addSection(name: string, line: number): string {
    if (!this.#sections.has(name)) this.#sections.set(name, new Map());
    else if (name !== DEFAULTS) throw this.error(line, `[${name}] comes twice. Merge the two sections.`);
    return name;
  }

  #addEntry(section: string | undefined, content: string, line: number): Entry {
    if (section === undefined) {
      throw this.error(
        line,
        'This comes before any section. A configuration starts with one, such as [rulesets].',
      );
    }
    const split = content.search(/[=:]/);
    if (split < 1) throw this.error(line, 'Write "key = value", "[section]" or "# comment".');
    const key = content.slice(0, split).trimEnd().toLowerCase();
    const keys = this.#sections.get(section) as Map<string, Entry>;
    if (keys.has(key)) throw this.error(line, `${key} comes twice in [${section}]. Remove one.`);
    const entry = { section, key, raw: content.slice(split + 1).trim(), line };
    keys.set(key, entry);
    this.entries.push(entry);
    return entry;
  }
}
