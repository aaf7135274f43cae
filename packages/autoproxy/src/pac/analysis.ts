// Judges from its words alone whether a script's answers can be remembered. Any doubt counts against it: the script
// is then run for every request, which is slower and never wrong.

/** What is known of a script before it runs. */
export interface Analysis {
  /** No call changes anything that a later one can see, or reads the clock or chance except through the bridge. */
  isStateless: boolean;
  /** Whether the answer may depend on more of the URL than its host. */
  readsUrl: boolean;
}

/** A function of the script: the names of its parameters and variables, and the tokens of its body. */
interface Definition {
  own: Set<string>;
  body: string[];
}

const MAX_SCRATCH = 32;
const READ_BY_PRELUDE = /^(?:[A-Z][a-z]|dnsResolve|convert_addr|isValidIpAddress)/;
const TOKEN =
  /\s+|\/\/.*|\/\*[\s\S]*?(?:\*\/|$)|"(?:[^"\\\n]|\\[\s\S])*"|'(?:[^'\\\n]|\\[\s\S])*'|[\w$]+|<!--|-->|=>|[=!]==?|\+\+|--|(?:[-+*/%&|^]|\*\*|<<|>>>?|&&|\|\||\?\?)=|[<>]=|[\s\S]/y;
const PATTERN = /\/(?:[^/\\[\n]|\\.|\[(?:[^\]\\\n]|\\.)*\])+\/\w*/y;
const WORD = /^[A-Za-z_$]/;
const VALUE_END = /^(?:[\w$"')\]]|\/.*\/)/;
const ASSIGNS = /^(?:[-+*/%&|^]|\*\*|<<|>>>?|&&|\|\||\?\?)?=$/;

const words = (text: string): Set<string> => new Set(text.split(' '));
// Ways to the clock, to chance, to hidden state, and to code that cannot be seen here.
const DOUBTFUL = words(
  'Date random eval Function this globalThis arguments with delete class import async Object Reflect Proxy Symbol ' +
    'WeakRef constructor prototype __proto__ __defineGetter__ bind keys values entries matchAll => ` \\ " \' <!-- -->',
);
const HARMLESS_METHODS = words(
  'charAt charCodeAt concat endsWith floor has hasOwnProperty includes indexOf lastIndexOf match replace search ' +
    'slice split startsWith substr substring test exec toLowerCase toString toUpperCase trim',
);
const BEFORE_BLOCK = words('if for while switch catch');
const BEFORE_VALUE = words('return typeof case in of else do void new throw instanceof');

function tokenize(text: string): string[] | undefined {
  const tokens: string[] = [];
  for (let at = 0; at < text.length; ) {
    const last = tokens.at(-1) ?? ';';
    let kind = TOKEN;
    if (text[at] === '/' && !'/*'.includes(text[at + 1] as string)) {
      // After these, only a parser can tell a division from a regular expression.
      if ([')', '}', '++', '--'].includes(last)) return undefined;
      if (!VALUE_END.test(last) || BEFORE_VALUE.has(last)) kind = PATTERN;
    }
    kind.lastIndex = at;
    const token = kind.exec(text)?.[0];
    if (token === undefined || DOUBTFUL.has(token) || /^[^\0-~\s]/.test(token)) return undefined;
    at += token.length;
    if (!/^(?:\s|\/[/*])/.test(token)) tokens.push(token);
  }
  return tokens;
}

/** For each opening bracket, the place of its closing one. */
function pairsOf(tokens: string[]): Map<number, number> {
  const [pairs, open] = [new Map<number, number>(), [] as number[]];
  for (const [at, token] of tokens.entries()) {
    if (token === '(' || token === '[' || token === '{') open.push(at);
    else if (token === ')' || token === ']' || token === '}') pairs.set(open.pop() ?? -1, at);
  }
  return pairs;
}

/** The names that a function's body declares. */
function declaredIn(body: string[]): string[] {
  const names: string[] = [];
  let depth: number | undefined;
  for (const [at, token] of body.entries()) {
    const last = body[at - 1] ?? '';
    if (/^(?:var|let|const)$/.test(last) || (depth === 0 && last === ',')) {
      names.push(token);
      depth = 0;
    }
    if (depth === undefined) continue;
    if (/^[([{]$/.test(token)) depth++;
    else if (/^[)\]}]$/.test(token)) depth--;
    // A word straight after a value begins the next statement.
    const isNext = WORD.test(token) && VALUE_END.test(last) && !/^(?:var|let|const|new|typeof)$/.test(last);
    if (depth < 0 || (depth === 0 && (token === ';' || isNext))) depth = undefined;
  }
  return names;
}

/** Whether every use of a name follows a plain `name = value;` that cannot have been skipped. */
function isWrittenFirst(name: string, body: string[]): boolean {
  const uses = body.flatMap((token, at) => (token === name && body[at - 1] !== '.' ? at : []));
  const [first = 0, second = body.length] = uses;
  const start = body[first - 2] === 'for' ? first - 2 : first;
  const isStatement = /^[;{}]$/.test(body[start - 1] ?? ';') && body[first + 1] === '=';
  if (!isStatement || !body.slice(first, second).includes(';')) return false;
  // The innermost brackets come first.
  const [open, close = body.length] =
    [...pairsOf(body)].find(([from, to]) => from < start && start < to) ?? [];
  const isBlock =
    open === undefined || (body[open] === '{' && !/^(?:case|default)$/.test(body[open + 1] as string));
  return isBlock && (uses.at(-1) as number) < close;
}

/** Sloppy scripts leave `var` out. Such a global carries nothing from call to call if no function reads it first. */
function scratchTest(functions: readonly Definition[]): (name: string) => boolean {
  const known = new Map<string, boolean>();
  return (name) => {
    if (!known.has(name)) {
      const isCandidate = known.size < MAX_SCRATCH && WORD.test(name) && !READ_BY_PRELUDE.test(name);
      const isSafeIn = ({ own, body }: Definition): boolean =>
        own.has(name) || !body.includes(name) || isWrittenFirst(name, body);
      known.set(name, isCandidate && functions.every(isSafeIn));
    }
    return known.get(name) as boolean;
  };
}

/** Whether a function writes only to its own variables, and calls no method that changes its object. */
function hasNoSideEffects({ own, body }: Definition, isScratch: (name: string) => boolean): boolean {
  const isOwn = (at: number, name = body[at] ?? ''): boolean =>
    body[at - 1] !== '.' && !/^[.[]$/.test(body[at + 1] ?? '') && (own.has(name) || isScratch(name));
  return body.every((token, at) => {
    const [last = ';', next = ';'] = [body[at - 1], body[at + 1]];
    if (ASSIGNS.test(token)) return isOwn(at - 1);
    if (token === '++' || token === '--') {
      return (!VALUE_END.test(last) || isOwn(at - 1)) && (!/^[\w$(]/.test(next) || isOwn(at + 1));
    }
    if (token === 'of' || (token === 'in' && body[at - 3] === 'for')) return isOwn(at - 1);
    if (token === '(') return !/^[\]).]$/.test(last) && (body[at - 2] !== '.' || HARMLESS_METHODS.has(last));
    return token !== 'function';
  });
}

export function analyse(text: string): Analysis {
  const unknown = { isStateless: false, readsUrl: true };
  const tokens = tokenize(text);
  if (tokens === undefined || tokens.some((token, at) => token === 'Math' && tokens[at + 1] !== '.'))
    return unknown;
  const pairs = pairsOf(tokens);
  const isOnlyEntry = tokens.filter((token) => /^FindProxyForURL(?:Ex)?$/.test(token)).length === 1;
  const functions: Definition[] = [];
  let readsUrl = true;
  // The top level runs once, and may change what it likes.
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at] as string;
    // A regular expression with one of these flags remembers where it last matched.
    if (token === 'RegExp' || /^\/.*\/\w*[gy]\w*$/.test(token)) return unknown;
    const isMethod =
      token === '(' && tokens[(pairs.get(at) ?? at) + 1] === '{' && !BEFORE_BLOCK.has(tokens[at - 1] ?? '');
    if (isMethod) return unknown;
    if (token !== 'function') continue;
    const open = tokens[at + 1] === '(' ? at + 1 : at + 2;
    const close = pairs.get(open) ?? -2;
    const end = pairs.get(close + 1);
    const [parameters, body] = [tokens.slice(open + 1, close), tokens.slice(close + 2, end)];
    const isPlain =
      tokens[open] === '(' && tokens[at + 1] !== '*' && parameters.every((each) => /^[\w$,]/.test(each));
    if (end === undefined || !isPlain) return unknown;
    functions.push({
      own: new Set([...parameters, ...declaredIn(body)].filter((name) => WORD.test(name))),
      body,
    });
    if (isOnlyEntry && /^FindProxyForURL(?:Ex)?$/.test(tokens[at + 1] as string))
      readsUrl = body.includes(parameters[0] as string);
    at = end;
  }
  const isScratch = scratchTest(functions);
  return functions.every((each) => hasNoSideEffects(each, isScratch))
    ? { isStateless: true, readsUrl }
    : unknown;
}
