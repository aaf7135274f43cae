import { hostPort, printable } from '@hawser/core/kit';
import type { TlsInfo } from '@hawser/tls';
import { asText } from './headers.js';
import { type Observer, requestLines } from './observers.js';

const SECRET_HEADER = /^(?=[\w-]*?(?:token|secret|password|api-?key))([\w-]+:\s*).+/is;
const COOKIE_VALUE = /^(set-cookie2?:\s*(?:[^=;]*=)?)[^;]+/i;

const redacted = (line: string): string =>
  line.replace(SECRET_HEADER, '$1[redacted]').replace(COOKIE_VALUE, '$1[redacted]');

function describeTls(
  peer: string,
  { protocol, cipher, alpn, resumed, valid, chain, sent, problems, warnings }: TlsInfo,
): string[] {
  const [leaf, ...issuers] = chain.length > 0 ? chain : sent;
  const lines = [
    `TLS with ${peer}: ${protocol}, ${cipher}${alpn ? `, ALPN ${alpn}` : ''}${resumed ? ', resumed' : ''}`,
  ];
  if (leaf !== undefined) {
    lines.push(
      'Server certificate:',
      `  subject: ${leaf.subject}`,
      `  names: ${leaf.names.join(', ')}`,
      `  issuer: ${leaf.issuer}`,
      `  valid: ${leaf.notBefore.toISOString()} to ${leaf.notAfter.toISOString()} (${leaf.daysLeft} days left)`,
      `  public key: ${leaf.pin}`,
      ...issuers.map(({ subject, daysLeft }) => `  chain: ${subject} (${daysLeft} days left)`),
    );
  }
  const findings = [...problems, ...warnings].map(({ code, message }) => `  ${code}: ${message}`);
  return [
    ...lines,
    ...findings,
    valid ? '  The certificate is verified.' : '  The certificate is NOT verified.',
  ];
}

/** -v: `*` is what happens, `>` what is sent and `<` what is received. */
export class Narrator {
  readonly observer: Observer = {
    'dns:query': ({ name, type, server }) => this.say(`Asking ${server} for the ${type} records of ${name}`),
    'connect:attempt': ({ address, port }) => this.say(`Trying ${hostPort(address, port)}`),
    'connect:connected': ({ host, address, port }) =>
      this.say(`Connected to ${host} (${address}) port ${port}`),
    'connect:failed': ({ address, port, error }) =>
      this.say(`No connection to ${hostPort(address, port)}: ${error.code ?? error.message}`),
    'proxy:tunnel': ({ proxy, host, port }) => this.say(`Tunnel to ${hostPort(host, port)} through ${proxy}`),
    tls: ({ peer, tls }) => this.#print('*', describeTls(peer, tls)),
    'http:request': (request) => {
      if (request.reused) this.say(`Reusing the connection to ${request.origin}`);
      this.#head('>', requestLines(request));
    },
    'http:response': ({ text }) => this.#head('<', text.trimEnd().split(/\r?\n/)),
  };

  readonly #makeRoom: () => void;
  readonly #write: (text: string) => void;

  /** `makeRoom` is called before each write, to clear the progress bar. */
  constructor(makeRoom: () => void, write: (text: string) => void) {
    this.#write = write;
    this.#makeRoom = makeRoom;
  }

  say(line: string): void {
    this.#print('*', [line]);
  }

  #head(mark: string, lines: string[]): void {
    this.#print(mark, [...lines.map((line) => redacted(asText(line))), '']);
  }

  #print(mark: string, lines: string[]): void {
    this.#makeRoom();
    this.#write(lines.map((line) => `${mark} ${printable(line)}\n`).join(''));
  }
}
