// A `Headers` object iterates in lower case, but Node's fetch sends each name as it was written, and some
// servers depend on that.

const NAME = /[\w!#$%&'*+.^`|~-]+/g;

/** Node shows the names as they were written only when it prints the object. */
function printedNames(headers: Headers): string[] {
  const { inspect } = process.getBuiltinModule('node:util');
  const printed = inspect(headers, { maxStringLength: 0, colors: false });
  return (printed.slice(printed.indexOf('{')).match(NAME) ?? []).map((name) => name.replace(/^'|'$/g, ''));
}

function writtenNames(headers: Headers, given: RequestInit['headers']): unknown[] {
  if (Array.isArray(given)) return given.map((pair) => pair[0]);
  return given === undefined || Symbol.iterator in given ? printedNames(headers) : Object.keys(given);
}

/** The fields of `headers`, which were made from `given`, under the names that the caller wrote. */
export function asWritten(headers: Headers, given: RequestInit['headers']): [string, string][] {
  const fields = [...headers];
  if (fields.length === 0) return fields;
  // The first spelling of a name wins.
  const names = writtenNames(headers, given).map(String).reverse();
  const spellings = new Map(names.map((name) => [name.toLowerCase(), name]));
  return fields.map(([name, value]) => [spellings.get(name) ?? name, value]);
}
