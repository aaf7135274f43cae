import { ldap } from './ldap.js';
import { mysql } from './mysql.js';
import { Refusal, type Script, unexpected } from './script.js';
import { xmpp } from './xmpp.js';

export { Refusal };

/** The protocols that the `starttls` option speaks, each with its usual port. */
export const STARTTLS_PORTS = {
  smtp: 25,
  imap: 143,
  pop3: 110,
  ftp: 21,
  postgres: 5432,
  ldap: 389,
  mysql: 3306,
  xmpp: 5222,
  'xmpp-server': 5269,
  sieve: 4190,
} as const;

/** A protocol that begins in plain text and is then upgraded to TLS. */
export type StartTlsProtocol = keyof typeof STARTTLS_PORTS;

/** RFC 5321 §4.2.1, and RFC 959 §4.2, where the lines in the middle may hold anything. */
function* numberedReply(): Script<string> {
  const first = yield 'line';
  if (!/^\d{3}-/.test(first)) return first;
  for (;;) {
    const line = yield 'line';
    if (`${line} `.startsWith(`${first.slice(0, 3)} `)) return line;
  }
}

function* expectCode(code: string, command?: string): Script {
  if (command !== undefined) yield { send: `${command}\r\n` };
  let reply = yield* numberedReply();
  // RFC 959 §5.4: a server that is not ready yet says so first.
  while (command === undefined && reply.startsWith('120 ')) reply = yield* numberedReply();
  if (!`${reply} `.startsWith(`${code} `))
    throw unexpected(command ? `answer to ${command}` : 'greeting', reply);
}

function* expectLine(pattern: RegExp, occasion: string): Script {
  const line = yield 'line';
  if (!pattern.test(line)) throw unexpected(occasion, line);
}

/** RFC 5804 §1.2 and §4: lines up to an OK, a NO or a BYE. A line that ends in `{n}` goes on after n bytes. */
function* expectSieveOk(occasion: string): Script {
  for (;;) {
    let line = yield 'line';
    for (let part = line; /\{\d+\+?\}$/.test(part); line += part) {
      line += yield Number.parseInt(part.slice(part.lastIndexOf('{') + 1), 10);
      part = yield 'line';
    }
    if (/^OK\b/i.test(line)) return;
    // A capability is a string: quoted, or a literal.
    if (!/^["{]/.test(line)) throw unexpected(occasion, line);
  }
}

/** What to say in each protocol, to a server of this name. A new one needs a script here, and its port above. */
export const SCRIPTS: Record<StartTlsProtocol, (host: string) => Script> = {
  // RFC 3207 §4. The command is tried even if it is not advertised: the answer says more than its absence.
  *smtp() {
    yield* expectCode('220');
    yield* expectCode('250', 'EHLO hawser.invalid');
    yield* expectCode('220', 'STARTTLS');
  },
  // RFC 9051 §6.2.1. After a PREAUTH greeting the command is not allowed.
  *imap() {
    yield* expectLine(/^\* OK\b/i, 'greeting');
    yield { send: 'a1 STARTTLS\r\n' };
    let line = yield 'line';
    while (/^\* (?!BYE\b)/i.test(line)) line = yield 'line';
    if (!/^a1 OK\b/i.test(line)) throw unexpected('answer to STARTTLS', line);
  },
  // RFC 2595 §4.
  *pop3() {
    yield* expectLine(/^\+OK\b/, 'greeting');
    yield { send: 'STLS\r\n' };
    yield* expectLine(/^\+OK\b/, 'answer to STLS');
  },
  // RFC 4217 §4.
  *ftp() {
    yield* expectCode('220');
    yield* expectCode('234', 'AUTH TLS');
  },
  // SSLRequest: its own length, and the number 80877103.
  *postgres() {
    yield { send: '\x00\x00\x00\x08\x04\xd2\x16\x2f' };
    const answer = yield 1;
    if (answer === 'N') throw new Refusal('it has TLS turned off');
    if (answer !== 'S') throw unexpected('answer to SSLRequest', answer);
  },
  ldap,
  mysql,
  xmpp: (host) => xmpp(host, 'jabber:client'),
  'xmpp-server': (host) => xmpp(host, 'jabber:server'),
  // RFC 5804 §2.2.
  *sieve() {
    yield* expectSieveOk('greeting');
    yield { send: 'STARTTLS\r\n' };
    yield* expectSieveOk('answer to STARTTLS');
  },
};
