import { Refusal, type Script, unexpected } from './script.js';

const CLIENT_SSL = 0x0800;
// Packet 1, of 32 bytes: the flags LONG_PASSWORD, PROTOCOL_41, SSL and SECURE_CONNECTION, a largest packet of
// 16 MiB, the character set utf8, and a filler.
const SSL_REQUEST = `\x20\x00\x00\x01\x01\x8a\x00\x00\x00\x00\x00\x01\x21${'\x00'.repeat(23)}`;

/** MySQL's and MariaDB's connection phase: the server's HandshakeV10, then an SSLRequest, which has no answer. */
export function* mysql(): Script {
  const head = yield 4;
  // The first packet has the number 0. Any other protocol's text has something else there.
  if (head[3] !== '\x00') throw unexpected('greeting', head);
  const greeting = yield Buffer.from(head, 'latin1').readUIntLE(0, 3);
  // An ERR packet, as for a host that it has blocked: a marker, a number of two bytes, and the text.
  if (greeting[0] === '\xff') throw unexpected('greeting', greeting.slice(3));
  // After the version's text come a connection id of 4 bytes, a challenge of 8 and a filler.
  const versionEnd = greeting.indexOf('\x00');
  const flags = Buffer.from(greeting.slice(versionEnd + 14, versionEnd + 16), 'latin1');
  if (greeting[0] !== '\x0a' || versionEnd < 0 || flags.length < 2) throw unexpected('greeting', greeting);
  if (!(flags.readUInt16LE() & CLIENT_SSL)) throw new Refusal('it has TLS turned off');
  yield { send: SSL_REQUEST };
}
