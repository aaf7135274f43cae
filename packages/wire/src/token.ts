const IN_TOKEN = Uint8Array.from({ length: 128 }, (_, code) =>
  Number(/[!#$%&'*+\-.^_`|~0-9A-Za-z]/.test(String.fromCharCode(code))),
);

/** RFC 9110 §5.6.2. It runs for every field name, and on text so short a table beats a regular expression. */
export function isToken(text: string): boolean {
  for (let at = 0; at < text.length; at++) if (IN_TOKEN[text.charCodeAt(at)] !== 1) return false;
  return text !== '';
}
