import { utf16Of } from '@hawser/core/kit';

/** A file that is no ruleset. */
export class Malformed extends Error {
  constructor(
    readonly line: number,
    message: string,
  ) {
    super(message);
  }
}

function declaredEncoding(bytes: Buffer): string {
  // After a UTF-8 mark this does not match, and so the mark wins.
  const name = /^<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)/.exec(bytes.toString('latin1', 0, 200))?.[1];
  // A file whose declaration can be read a byte at a time is not UTF-16, whatever it says.
  return name === undefined || /^utf-?16/i.test(name) ? 'utf-8' : name;
}

const UTF8 = new TextDecoder('utf-8', { fatal: true });

function decoderOf(encoding: string): typeof UTF8 {
  try {
    return encoding === 'utf-8' ? UTF8 : new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new Malformed(1, `The encoding "${encoding}" is unknown. Save the file as UTF-8.`);
  }
}

export function decodeXml(bytes: Buffer): string {
  const decoder = decoderOf(utf16Of(bytes) ?? declaredEncoding(bytes));
  try {
    // Node 20's shortcut for windows-1252 reads it as Latin-1. A streaming decoder does not take it.
    return decoder === UTF8
      ? decoder.decode(bytes)
      : decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    const [before = ''] = new TextDecoder(decoder.encoding).decode(bytes).split('\ufffd', 1);
    throw new Malformed(
      before.split(/\r\n?|\n/).length,
      `These bytes are not ${decoder.encoding.toUpperCase()}. Save the file as UTF-8, or name its encoding in <?xml … ?>.`,
    );
  }
}
