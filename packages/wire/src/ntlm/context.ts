import { nodeCrypto } from '@hawser/core/kit';
import type { Credentials } from '../basic.js';
import type { LoginPeer, SecurityContext } from '../login.js';
import { md4 } from './md4.js';
import {
  FLAGS,
  MIC_OFFSET,
  PAIRS,
  type Pair,
  readChallenge,
  writeAuthenticate,
  writeNegotiate,
  writePairs,
} from './messages.js';

/** What `ntlmTokens` otherwise takes from chance and the clock. Give them only to reproduce a known exchange. */
export interface NtlmOptions {
  /** Eight bytes. */
  clientChallenge?: Uint8Array;
  /** In milliseconds since 1970. The server's own time goes first, if it states one. */
  time?: number;
}

const FEATURES =
  FLAGS.requestTarget |
  FLAGS.ntlm |
  FLAGS.alwaysSign |
  FLAGS.extendedSessionSecurity |
  FLAGS.version |
  FLAGS.key128;
const MILLISECONDS_FROM_1601_TO_1970 = 11_644_473_600_000n;
const HAS_MIC = 0x2;

const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le');
const hmac = (key: Buffer, ...parts: Uint8Array[]): Buffer =>
  nodeCrypto().createHmac('md5', key).update(Buffer.concat(parts)).digest();

/** NTLM hashes characters, not bytes. As in curl, a byte that is not UTF-8 counts as Latin-1. */
const asCharacters = (text: string): string =>
  text.replace(/[\udc80-\udcff]/gu, (byte) => String.fromCharCode(byte.charCodeAt(0) - 0xdc00));

/** Windows maps one UTF-16 unit to one, so ß stays as it is. */
const upperCase = (text: string): string =>
  text.replace(/./gs, (unit) => (unit.toUpperCase().length === 1 ? unit.toUpperCase() : unit));

function fileTime(milliseconds: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE((BigInt(Math.floor(milliseconds)) + MILLISECONDS_FROM_1601_TO_1970) * 10_000n);
  return bytes;
}

/** MD5 of a gss_channel_bindings_struct that has no addresses (RFC 4121 §4.1.1.2). */
function bindingHash(binding: Uint8Array): Buffer {
  const head = Buffer.alloc(20);
  head.writeUInt32LE(binding.length, 16);
  return nodeCrypto().createHash('md5').update(head).update(binding).digest();
}

/** The server's pairs, with those that only a client may state taken out and ours put in (MS-NLMP §3.1.5.1.2). */
function clientPairs(given: Pair[], { host, channelBinding }: LoginPeer, hasMic: boolean): Pair[] {
  const own = [PAIRS.flags, PAIRS.targetName, PAIRS.channelBindings];
  const pairs = given.filter(([id]) => !own.includes(id));
  if (hasMic) pairs.push([PAIRS.flags, Buffer.of(HAS_MIC, 0, 0, 0)]);
  if (channelBinding) pairs.push([PAIRS.channelBindings, bindingHash(channelBinding)]);
  if (hasMic || channelBinding) pairs.push([PAIRS.targetName, utf16(`HTTP/${host}`)]);
  return pairs;
}

/** The client's side of NTLMv2. There is no code for version 1, so no challenge can bring that about. */
export class NtlmContext implements SecurityContext {
  readonly #domain: string;
  readonly #user: string;
  readonly #key: Buffer;
  readonly #peer: LoginPeer;
  readonly #options: NtlmOptions;
  readonly #negotiate = writeNegotiate(FEATURES | FLAGS.unicode | FLAGS.oem);
  #answered = false;

  constructor({ username, password }: Credentials, peer: LoginPeer, options: NtlmOptions) {
    const name = asCharacters(username);
    // `user@realm` goes whole, with no domain, as Windows sends it.
    const split = name.includes('\\') ? name.indexOf('\\') : name.indexOf('/');
    this.#domain = name.slice(0, Math.max(split, 0));
    this.#user = name.slice(split + 1);
    // MS-NLMP §3.3.2: NTOWFv2.
    this.#key = hmac(md4(utf16(asCharacters(password))), utf16(upperCase(this.#user) + this.#domain));
    this.#peer = peer;
    this.#options = options;
  }

  step(token: Buffer | undefined): Buffer | undefined {
    if (token === undefined) return this.#negotiate;
    if (this.#answered) return undefined;
    this.#answered = true;
    const { flags, serverChallenge, targetInfo } = readChallenge(token);
    const { clientChallenge = nodeCrypto().randomBytes(8), time = Date.now() } = this.#options;
    // A server that states its time is new enough to check the three messages against an integrity code.
    const stamp = targetInfo.find(([id, value]) => id === PAIRS.timestamp && value.length === 8)?.[1];
    const blob = Buffer.concat([
      Buffer.of(1, 1, 0, 0, 0, 0, 0, 0),
      stamp ?? fileTime(time),
      clientChallenge,
      Buffer.alloc(4),
      writePairs(clientPairs(targetInfo, this.#peer, stamp !== undefined)),
      Buffer.alloc(4),
    ]);
    const proof = hmac(this.#key, serverChallenge, blob);
    const lm = stamp
      ? Buffer.alloc(24)
      : Buffer.concat([hmac(this.#key, serverChallenge, clientChallenge), clientChallenge]);

    const isUnicode = (flags & FLAGS.unicode) !== 0;
    const encode = (text: string): Buffer => Buffer.from(text, isUnicode ? 'utf16le' : 'latin1');
    const agreed = (flags & (FEATURES | FLAGS.targetInfo)) | (isUnicode ? FLAGS.unicode : FLAGS.oem);
    const nt = Buffer.concat([proof, blob]);
    const message = writeAuthenticate(agreed, {
      lm,
      nt,
      domain: encode(this.#domain),
      user: encode(this.#user),
    });
    if (stamp) hmac(hmac(this.#key, proof), this.#negotiate, token, message).copy(message, MIC_OFFSET);
    return message;
  }
}
