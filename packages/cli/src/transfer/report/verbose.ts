import type { CallEvent } from '@hawser/core';
import { detailOf, hostPort, printable } from '@hawser/core/kit';
import type { TlsInfo } from '@hawser/tls';
import { describeAnswerer, describeRoute } from '../../network/route-wording.js';
import { asText, fieldLines } from '../headers.js';
import { dispatch, type EventHandlers, type ResponseEvent, requestLines } from './events.js';

const SECRET_HEADER = /^(?=[\w-]*?(?:token|secret|password|api-?key))([\w-]+:\s*).+/is;
const LOGIN_TOKEN = /^((?:www|proxy)-authenticate:.*?\b(?:Negotiate|NTLM) +)[^\s,]+/i;
const COOKIE_VALUE = /^(set-cookie2?:\s*(?:[^=;]*=)?)[^;]+/i;

const redacted = (line: string): string =>
  line
    .replace(SECRET_HEADER, '$1[redacted]')
    .replace(COOKIE_VALUE, '$1[redacted]')
    .replace(LOGIN_TOKEN, '$1[redacted]');

const took = (duration: number): string => `${duration.toFixed(1)} ms`;
const linesOf = (head: string): string[] => head.trimEnd().split(/\r?\n/);
const kindOf = (family: number | undefined): string => (family ? `IPv${family} ` : '');

function describeTls(
  peer: string,
  { protocol, cipher, alpn, resumed, valid, chain, sent, problems, warnings }: TlsInfo,
  time: string,
): string[] {
  const [leaf, ...issuers] = chain.length > 0 ? chain : sent;
  const lines = [
    `TLS with ${peer}: ${protocol}, ${cipher}${alpn ? `, ALPN ${alpn}` : ''}${resumed ? ', resumed' : ''}${time}`,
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
export class VerboseLog {
  readonly #handlers: EventHandlers = {
    route: (route) =>
      this.#print('*', [`Going ${describeRoute(route)}`, ...(route.missed ? [route.missed.message] : [])]),
    'dns:query': ({ name, recordType, server }) =>
      this.say(`Asking ${server} for the ${recordType} records of ${name}`),
    'dns:answer': ({ host, addresses, duration, ...who }) =>
      this.say(
        `${host} is ${addresses.map(({ address }) => address).join(', ')}, says ${describeAnswerer(who)} (${took(duration)})`,
      ),
    'dns:failed': ({ host, family, error, duration, ...who }) =>
      this.say(
        `No ${kindOf(family)}address for ${host} from ${describeAnswerer(who)}: ${error.code} (${took(duration)})`,
      ),
    'connect:attempt': ({ address, port, time }) => {
      this.#began.set(hostPort(address, port), time);
      this.say(`Trying ${hostPort(address, port)}`);
    },
    'connect:connected': ({ host, address, port, time }) =>
      this.say(`Connected to ${host} (${address}) port ${port}${this.#since(hostPort(address, port), time)}`),
    'connect:failed': ({ address, port, error, time }) =>
      this.say(
        `No connection to ${hostPort(address, port)}: ${error.code ?? error.message}${this.#since(hostPort(address, port), time)}`,
      ),
    'proxy:request': ({ hop, headers, line, time }) => {
      if (!this.#began.has(`hop ${hop}`)) this.#began.set(`hop ${hop}`, time);
      if (line && headers) this.#head('>', [line, ...fieldLines(headers)]);
    },
    'proxy:response': ({ text }) => this.#head('<', linesOf(text)),
    'proxy:tunnel': ({ hop, proxy, host, port, time }) =>
      this.say(`Tunnel to ${hostPort(host, port)} through ${proxy}${this.#since(`hop ${hop}`, time)}`),
    'tls:start': ({ peer, time }) => this.#began.set(`tls ${peer}`, time),
    tls: ({ peer, tls, time }) =>
      this.#print('*', describeTls(peer, tls as TlsInfo, this.#since(`tls ${peer}`, time))),
    'http:request': (request) => {
      this.#began.set('request', request.time);
      if (request.reused) this.say(`Reusing the connection to ${request.origin}`);
      this.#head('>', requestLines(request));
    },
    'http:response': (event) => {
      if (event.status >= 200) this.say(`The response has begun${this.#since('request', event.time)}`);
      // An event hides more than -v does, such as the parameters of a Location.
      this.#head('<', linesOf(((detailOf(event) ?? event) as ResponseEvent).text));
    },
  };

  /** When each step that is under way began. */
  readonly #began = new Map<string, number>();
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

  hear(event: CallEvent): void {
    // The request for a PAC file or a DoH answer has a route of its own, which is not the transfer's.
    if (event.type !== 'nested') dispatch(this.#handlers, event);
    else if (event.event.type !== 'route') dispatch(this.#handlers, event.event);
  }

  #since(step: string, time: number): string {
    const began = this.#began.get(step);
    this.#began.delete(step);
    return began === undefined ? '' : ` (${took(time - began)})`;
  }

  #head(mark: string, lines: string[]): void {
    this.#print(mark, [...lines.map((line) => redacted(asText(line))), '']);
  }

  #print(mark: string, lines: string[]): void {
    this.#makeRoom();
    this.#write(lines.map((line) => `${mark} ${printable(line)}\n`).join(''));
  }
}
