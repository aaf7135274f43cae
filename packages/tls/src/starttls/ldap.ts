import { Refusal, type Script, unexpected } from './script.js';

// RFC 4511 §4.14.1: message 1, an ExtendedRequest with the name of StartTLS and no value.
const REQUEST = '\x30\x1d\x02\x01\x01\x77\x18\x80\x161.3.6.1.4.1.1466.20037';
const OCCASION = 'answer to StartTLS';

const numberIn = (bytes: string): number =>
  [...bytes].reduce((sum, byte) => sum * 256 + byte.charCodeAt(0), 0);

/** How many bytes of a length follow its first (X.690 §8.1.3). Active Directory always sends four. */
const bytesAfter = (first: number): number => Math.max(0, first - 0x80);

/** The content of the element that `bytes` begin with, which must have this tag, and what follows it. */
function split(bytes: string, tag: string): [content: string, rest: string] {
  const first = bytes.charCodeAt(1);
  const start = 2 + bytesAfter(first);
  const end = start + (first < 0x80 ? first : numberIn(bytes.slice(2, start)));
  if (bytes[0] !== tag || !(end <= bytes.length)) throw new Refusal(`its ${OCCASION} was malformed`);
  return [bytes.slice(start, end), bytes.slice(end)];
}

/** RFC 4511 §4.14. */
export function* ldap(): Script {
  yield { send: REQUEST };
  const head = yield 2;
  const first = head.charCodeAt(1);
  // §5.1 allows only the definite form of a length.
  if (head[0] !== '\x30' || first === 0x80 || first > 0x84) throw unexpected(OCCASION, head);
  const message = yield first < 0x80 ? first : numberIn(yield bytesAfter(first));
  const [id, operation] = split(message, '\x02');
  const [code, rest] = split(split(operation, '\x78')[0], '\x0a');
  // §4.4.1: a notice of disconnection has the same form, and the number 0.
  if (code === '\x00' && numberIn(id) === 1) return;
  const [diagnosis] = split(split(rest, '\x04')[1], '\x04');
  throw unexpected(OCCASION, `result ${numberIn(code)} ${diagnosis}`.trim());
}
