// Python's spellings that JavaScript would accept, and that would then do nothing.

const PYTHON_NAMES: [pattern: RegExp, ours: string][] = [
  [/^(?:https?|ftp|file|data)_?request$/i, 'request'],
  [/^(?:https?|ftp|file|data|default|unknown)_?open$/i, 'open'],
  [/^(?:https?|ftp|file|data)_?response$/i, 'response'],
  [/^http_?error_?(?:\d{3}|default)$/i, 'error'],
  [/^redirect_request$/, 'redirectRequest'],
  [/^handler_?order$/i, 'order'],
];

/** Refuses a member with urllib's name, unless the same class has ours too, which may well call it. */
export function checkMemberNames(handler: object): void {
  for (let level = handler; level && level !== Object.prototype; level = Object.getPrototypeOf(level)) {
    for (const name of Object.getOwnPropertyNames(level)) {
      const ours = PYTHON_NAMES.find(([pattern]) => pattern.test(name))?.[1];
      if (ours === undefined || Object.hasOwn(level, ours)) continue;
      throw new TypeError(`A handler's ${name} would never be used. Here it is called ${ours}.`);
    }
  }
}

/** Refuses a body where the options belong, and anything after them. */
export function checkNotPositional(options: unknown, surplus: unknown): void {
  const isBody =
    typeof options === 'string' ||
    (typeof options === 'object' &&
      options !== null &&
      (Symbol.toStringTag in options || Symbol.asyncIterator in options));
  if (!isBody && surplus === undefined) return;
  throw new TypeError('All that follows the URL goes in one options object, such as { data, headers }.');
}
