import { dirname, resolve } from 'node:path';
import { decodeTextFile, nodeFs, pathOf, printable, systemReason } from '@hawser/core/kit';
import { checkOptions, type InstallOptions } from '../options.js';
import { parseJson } from './json.js';
import { withAbsolutePaths } from './paths.js';

const MAX_FILE = 16 * 1024 * 1024;
// The keys, of tls, dns and a proxy's tls, whose values are contents.
const CONTENTS = ['ca', 'extraCa', 'intermediates', 'crl', 'pins', 'cert', 'key', 'pfx'];
// A proxy's tls.ca list is the deepest value that means anything.
const MAX_DEPTH = 8;

function readFile(path: string): Buffer {
  const stats = nodeFs().statSync(path);
  // A pipe could not be read again by a child.
  if (!stats.isFile()) throw new Error('it is not a regular file');
  if (stats.size > MAX_FILE) throw new Error('it is over 16 MiB');
  return nodeFs().readFileSync(path);
}

function readReference(reference: object, key: string, folder: string): Buffer {
  const { file, ...others } = reference as { file?: unknown };
  if (typeof file !== 'string' || file === '' || Object.keys(others).length > 0)
    throw new TypeError(`${key} must be PEM text, or {"file": "path"}.`);
  // It must not be quoted below.
  if (/-----|\n/.test(file))
    throw new TypeError(`${key}.file must be a path. Give PEM text as ${key} itself.`);
  const path = resolve(folder, file);
  try {
    return readFile(path);
  } catch (error) {
    throw new TypeError(`${key}: could not read ${printable(path)}: ${printable(systemReason(error))}.`);
  }
}

/** Puts the contents of each `{ "file": path }` in its place. */
function withFiles(value: unknown, keys: string[], folder: string): unknown {
  const key = printable(keys.join('.').replaceAll('.[', '['));
  if (value === null && keys.length > 0)
    throw new TypeError(`${key} is null. Give it a value, or leave it out.`);
  if (typeof value !== 'object' || value === null) return value;
  if (keys.length > MAX_DEPTH) throw new TypeError(`${key} is nested too deeply.`);
  if (Array.isArray(value)) return value.map((each, at) => withFiles(each, [...keys, `[${at}]`], folder));
  const name = keys.findLast((each) => !each.startsWith('['));
  if (keys.length > 1 && CONTENTS.includes(name as string)) return readReference(value, key, folder);
  return Object.fromEntries(
    Object.entries(value).map(([each, inner]) => [each, withFiles(inner, [...keys, each], folder)]),
  );
}

/**
 * Reads and checks a JSON file of `install`'s options, as `HAWSER_CONFIG` names one. Paths in it are relative to the
 * file. A fault throws a `TypeError` that names the file and the key.
 *
 * @example
 * install({ ...readConfig('policy.json'), timeout: 5000 });
 */
export function readConfig(file: string | URL): InstallOptions {
  const path = resolve(pathOf(file, 'readConfig takes the path of a JSON file.'));
  let bytes: Buffer;
  try {
    bytes = readFile(path);
  } catch (error) {
    // JSON in place of a path may hold a password.
    if (/[{"]/.test(String(file)))
      throw new TypeError('The policy must be named by the path of a JSON file, and not be the JSON itself.');
    throw new TypeError(`Could not read the policy file ${printable(path)}: ${systemReason(error)}.`);
  }
  try {
    const given = withFiles(parseJson(decodeTextFile(bytes)), [], dirname(path)) as InstallOptions;
    if (typeof given !== 'object' || given === null || Array.isArray(given))
      throw new TypeError('It must hold one JSON object, such as {"timeout": 30000}.');
    const options = withAbsolutePaths(given, dirname(path));
    checkOptions(options);
    return options;
  } catch (error) {
    throw new TypeError(`Bad policy file ${printable(path)}. ${(error as Error).message}`);
  }
}
