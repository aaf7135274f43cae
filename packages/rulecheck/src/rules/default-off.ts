import { utf16Of } from '@hawser/core/kit';
import { SaxesParser } from 'saxes';
import { parseRuleset } from './ruleset.js';

const REASON = 'failed ruleset test';

/** What to insert, and at which character of `text`. */
function insertion(text: string): { at: number; addition: string } {
  const parser = new SaxesParser();
  const attribute = ` default_off="${REASON}"`;
  let found = { at: 0, addition: attribute };
  let inRoot = true;
  // The file is known to be well-formed. Any error comes from reading it as Latin-1, whatever its encoding.
  parser.on('error', () => {});
  parser.on('opentagstart', ({ name }) => {
    if (inRoot)
      found = {
        at: text.lastIndexOf(`<${name}`, parser.position - 2) + name.length + 1,
        addition: attribute,
      };
  });
  parser.on('attribute', ({ name }) => {
    if (!inRoot) return;
    found =
      name === 'default_off'
        ? { at: parser.position - 1, addition: REASON }
        : { ...found, at: parser.position };
    inRoot = name !== 'default_off';
  });
  parser.on('opentag', () => {
    inRoot = false;
  });
  parser.write(text);
  return found;
}

/**
 * A ruleset file with `default_off` set, and every other byte as it was. Undefined if it is off already,
 * or is too broken to be edited.
 */
export function withDefaultOff(contents: Uint8Array): Buffer | undefined {
  if (!(contents instanceof Uint8Array)) throw new TypeError("withDefaultOff takes a file's bytes.");
  const bytes = Buffer.from(contents);
  const { defaultOff, targets } = parseRuleset('', bytes);
  if (defaultOff || targets.length === 0) return undefined;
  // Both views give back the bytes that they were made from, whatever the file's own encoding is.
  const utf16 = utf16Of(bytes);
  const view = utf16 ? 'utf16le' : 'latin1';
  const turn = (buffer: Buffer): Buffer => (utf16 === 'utf-16be' ? buffer.swap16() : buffer);
  const text = turn(bytes).toString(view);
  const mark = text.startsWith('\xef\xbb\xbf') ? 3 : 0;
  const { at, addition } = insertion(text.slice(mark));
  const edited = turn(Buffer.from(text.slice(0, mark + at) + addition + text.slice(mark + at), view));
  return parseRuleset('', edited).defaultOff ? edited : undefined;
}
