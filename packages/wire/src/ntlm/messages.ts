// NTLM's three messages, as MS-NLMP §2.2 lays them out.

const SIGNATURE = Buffer.from('NTLMSSP\0', 'latin1');
// MS-NLMP §2.2.2.10: no product's version, and the protocol's current revision.
const VERSION = Buffer.of(0, 0, 0, 0, 0, 0, 0, 15);

/** MS-NLMP §2.2.2.5. */
export const FLAGS = {
  unicode: 0x1,
  oem: 0x2,
  requestTarget: 0x4,
  ntlm: 0x200,
  alwaysSign: 0x8000,
  extendedSessionSecurity: 0x80000,
  targetInfo: 0x800000,
  version: 0x2000000,
  key128: 0x20000000,
};

/** The ids of the pairs in a target's information (MS-NLMP §2.2.2.1). */
export const PAIRS = { end: 0, flags: 6, timestamp: 7, targetName: 9, channelBindings: 10 };

/** Where an AUTHENTICATE message has its integrity code. */
export const MIC_OFFSET = 72;

// Real ones are a few hundred bytes. The answer repeats them, in a field that cannot pass 64 KiB.
const MAX_TARGET_INFO = 16 * 1024;
const MAX_FIELD = 0xffff;

export type Pair = [id: number, value: Buffer];

export interface ChallengeMessage {
  flags: number;
  serverChallenge: Buffer;
  targetInfo: Pair[];
}

function header(type: number, size: number): Buffer {
  const bytes = Buffer.alloc(size);
  SIGNATURE.copy(bytes);
  bytes.writeUInt32LE(type, 8);
  return bytes;
}

/** It names no domain and no workstation. gss-ntlmssp 1.2 refuses the shorter form, which has no version. */
export function writeNegotiate(flags: number): Buffer {
  const message = header(1, 40);
  VERSION.copy(message, 32);
  message.writeUInt32LE(flags, 12);
  return message;
}

/** Throws an `Error` that says what is wrong with it. */
export function readChallenge(message: Buffer): ChallengeMessage {
  if (!message.subarray(0, 12).equals(header(2, 12))) throw new Error('its token is not an NTLM challenge');
  if (message.length < 32) throw new Error('its challenge is cut short');
  const flags = message.readUInt32LE(20);
  // An old server's message ends before the field, or has other data in its place.
  const length = flags & FLAGS.targetInfo && message.length >= 48 ? message.readUInt16LE(40) : 0;
  const start = length === 0 ? 0 : message.readUInt32LE(44);
  if (length > MAX_TARGET_INFO) throw new Error('its challenge has over 16 KiB of target information');
  if (length > 0 && (start < 48 || start + length > message.length)) {
    throw new Error('its challenge points outside itself');
  }
  const targetInfo = readPairs(message.subarray(start, start + length));
  return { flags, serverChallenge: message.subarray(24, 32), targetInfo };
}

function readPairs(bytes: Buffer): Pair[] {
  const pairs: Pair[] = [];
  for (let at = 0; at + 4 <= bytes.length && bytes.readUInt16LE(at) !== PAIRS.end; ) {
    const end = at + 4 + bytes.readUInt16LE(at + 2);
    if (end > bytes.length) throw new Error("its challenge's target information is cut short");
    pairs.push([bytes.readUInt16LE(at), bytes.subarray(at + 4, end)]);
    at = end;
  }
  return pairs;
}

export function writePairs(pairs: readonly Pair[]): Buffer {
  const parts = pairs.flatMap(([id, value]) => {
    const head = Buffer.alloc(4);
    head.writeUInt16LE(id);
    head.writeUInt16LE(value.length, 2);
    return [head, value];
  });
  return Buffer.concat([...parts, Buffer.alloc(4)]);
}

/** The integrity code is left as zeros. No workstation is named, and no session key is sent. */
export function writeAuthenticate(
  flags: number,
  { lm, nt, domain, user }: Record<'lm' | 'nt' | 'domain' | 'user', Buffer>,
): Buffer {
  const head = header(3, MIC_OFFSET + 16);
  const fields = [lm, nt, domain, user, Buffer.alloc(0), Buffer.alloc(0)];
  let offset = head.length;
  for (const [index, { length }] of fields.entries()) {
    if (length > MAX_FIELD) throw new TypeError('The user name is too long for NTLM.');
    const at = 12 + 8 * index;
    head.writeUInt16LE(length, at);
    head.writeUInt16LE(length, at + 2);
    head.writeUInt32LE(offset, at + 4);
    offset += length;
  }
  head.writeUInt32LE(flags, 60);
  if (flags & FLAGS.version) VERSION.copy(head, 64);
  return Buffer.concat([head, ...fields]);
}
