/** One challenge of a WWW-Authenticate or Proxy-Authenticate field. */
export interface Challenge {
  /** In lower case: `basic`, `digest`, `bearer`… */
  scheme: string;
  /** By lower-case name, with quotes and escapes removed. Of a repeated name, the first counts. */
  params: ReadonlyMap<string, string>;
  /** What a scheme such as Negotiate sends in place of parameters. */
  token68?: string;
}

const SEPARATORS = /[\s,;]*/y;
const TOKEN = /[!#$%&'*+\-.^_`|~0-9A-Za-z]+/y;
const TOKEN68 = /[ \t]+([A-Za-z0-9\-._~+/]+=*)[ \t]*(?=,|$)/y;
const EQUALS = /[ \t]*=[ \t]*/y;
const SINGLE_QUOTED = /'([^',]*)'(?=[ \t]*(?:,|$))/y;
const WORD = /[^, \t]*/y;
// Words after an unquoted value belong to it, as in `realm=Staff only`, unless they begin a parameter.
const FURTHER_WORD = /[ \t]+[^, \t="]+(?![^, \t]|[ \t]*=)/y;
// An unquoted list of qop values would otherwise be read as the start of another challenge.
const FURTHER_QOP = /[ \t]*,[ \t]*auth(?:-int|-conf)?(?=[ \t]*(?:,|$))/iy;
const JUNK = /[^,]*/y;

class Scanner {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  get done(): boolean {
    return this.#at >= this.#text.length;
  }

  /** Moves past a match at this position, and returns its group, or else all of it. */
  take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    const match = pattern.exec(this.#text);
    if (match === null) return undefined;
    this.#at = pattern.lastIndex;
    return match[1] ?? match[0];
  }

  value(): string {
    const text = this.#text;
    const start = this.#at;
    if (text[start] === '"') {
      // A missing closing quote is supplied by the end of the field.
      let end = start + 1;
      while (end < text.length && text[end] !== '"') end += text[end] === '\\' ? 2 : 1;
      this.#at = end + 1;
      return text.slice(start + 1, end).replace(/\\(.)/gs, '$1');
    }
    const quoted = this.take(SINGLE_QUOTED);
    if (quoted !== undefined) return quoted;
    this.take(WORD);
    while (this.take(FURTHER_WORD) ?? this.take(FURTHER_QOP));
    return text.slice(start, this.#at);
  }
}

/**
 * Reads the values of WWW-Authenticate or Proxy-Authenticate fields (RFC 9110 §11). It skips what it
 * cannot read, and a fault in one value does not affect the next.
 */
export function parseChallenges(values: string | readonly string[] | null | undefined): Challenge[] {
  const challenges: Challenge[] = [];
  // Kept from one value to the next, since fields of one name make up one list (RFC 9110 §5.3).
  let params: Map<string, string> | undefined;
  for (const value of typeof values === 'string' ? [values] : (values ?? [])) {
    const scanner = new Scanner(value);
    for (scanner.take(SEPARATORS); !scanner.done; scanner.take(SEPARATORS)) {
      const name = scanner.take(TOKEN)?.toLowerCase();
      if (name === undefined) scanner.take(JUNK);
      else if (scanner.take(EQUALS) !== undefined) {
        const text = scanner.value();
        if (params?.has(name) === false) params.set(name, text);
      } else {
        params = new Map();
        const token68 = scanner.take(TOKEN68);
        challenges.push(token68 === undefined ? { scheme: name, params } : { scheme: name, params, token68 });
      }
    }
  }
  return challenges;
}
