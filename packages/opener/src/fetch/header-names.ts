// A `Headers` object iterates in lower case, but Node's fetch sends each name as it was written, and some
// servers depend on that.

const NAME = /[\w!#$%&'*+.^`|~-]+/g;

/** Node shows the names as they were written only when it prints the object. */
function printedNames(headers: Headers): string[] {
  const { inspect } = process.getBuiltinModule('node:util');
  const printed = inspect(headers, { maxStringLength: 0, colors: false });
  return (printed.slice(printed.indexOf('{')).match(NAME) ?? []).map((name) => name.replace(/^'|'$/g, ''));
}

function writtenNames(headers: Headers, given: RequestInit['headers']): string[] {
  if (Array.isArray(given)) return given.map((pair) => String(pair[0]));
  return given === undefined || Symbol.iterator in given ? printedNames(headers) : Object.keys(given);
}

/** The fields of `headers`, which were made from `given`, under the names that the caller wrote. */
export function asWritten(headers: Headers, given: RequestInit['headers']): [string, string][] {
  const fields = [...headers];
  if (fields.length === 0) return fields;
  const names = writtenNames(headers, given);
  for (const field of fields) {
    // The first spelling of a name wins.
    const [key] = field;
    field[0] = names.find((name) => name.length === key.length && name.toLowerCase() === key) ?? key;
  }
  return fields;
}
