/** The bytes that part of a URL stands for, which need not be UTF-8. A stray % stays as it is. */
export function percentDecode(text: string | Uint8Array): Buffer {
  const bytes = Buffer.from(text);
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    const digits = bytes[at] === 0x25 ? bytes.toString('latin1', at + 1, at + 3) : '';
    if (digits !== '' && /^[0-9a-f]{2}$/i.test(digits)) {
      bytes[length++] = Number.parseInt(digits, 16);
      at += 2;
    } else bytes[length++] = bytes[at] as number;
  }
  return bytes.subarray(0, length);
}

export function invalidUrl(message: string): TypeError {
  return Object.assign(new TypeError(message), { code: 'ERR_INVALID_URL' });
}

/** Refuses text that would end its line, so that what follows would be taken as a command. */
export function checkOneLine(text: string, what: string): string {
  if (/[\0\r\n]/.test(text)) throw invalidUrl(`${what} has a line break or a NUL in it. Remove it.`);
  return text;
}
