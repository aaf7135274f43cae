import { isIP, isIPv4, isIPv6 } from 'node:net';
import { canonicalHost, ipv6Groups, printable } from '@hawser/core/kit';
import { parseAddress } from './addresses/address.js';
import { publicOnly } from './addresses/public-only.js';

interface Rule {
  /** Whether it is about a name, or about an address. */
  kind: 'name' | 'address';
  port: number | undefined;
  covers(canonical: string): boolean;
}

// Anything else in a name could be read in another way by a proxy that is given it.
const PLAIN_NAME = /^[a-z0-9_-]+(?:\.[a-z0-9_-]+)*$/;
const FORMS = 'Write a rule as api.test, *.corp.test:443, 10.0.0.0/8, [2001:db8::/32]:443 or public.';

function badRule(text: string, fault: string, remedy = FORMS): TypeError {
  // What precedes an @ may be a password.
  const shown = printable(text.replace(/^.*@/s, '…@').slice(0, 300));
  return new TypeError(`The allow rule "${shown}" ${fault}. ${remedy}`);
}

const withoutDot = (name: string): string => (name.endsWith('.') ? name.slice(0, -1) : name);

/** Takes an address in canonical form. */
function numberOf(address: string): bigint {
  if (address.includes(':'))
    return ipv6Groups(address).reduce((sum, each) => (sum << 16n) | BigInt(each), 0n);
  return address.split('.').reduce((sum, each) => (sum << 8n) | BigInt(each), 0n);
}

/** IPv6 needs brackets to take a port, since its last group would look like one. */
function splitPort(text: string): [subject: string, port: string | undefined] {
  const [, inner, prefix = '', port] = /^\[([^\]]*:[^\]]*)\](\/\d+)?(?::(.*))?$/s.exec(text) ?? [];
  if (inner !== undefined) return [inner + prefix, port];
  const parts = text.split(':');
  return parts.length === 2 ? (parts as [string, string]) : [text, undefined];
}

function rangeOf(text: string, written: string, prefix: string | undefined): Rule['covers'] {
  const { address, family } = parseAddress(written) as { address: string; family: 4 | 6 };
  const width = isIPv4(written) ? 32 : 128;
  if (prefix !== undefined && !(/^(?:0|[1-9]\d*)$/.test(prefix) && Number(prefix) <= width))
    throw badRule(text, 'has a bad prefix length', `Give a number from 0 to ${width} after the slash.`);
  const spare = BigInt(width - Number(prefix ?? width));
  // A mapped address (RFC 4291 §2.5.5.2) is judged as the IPv4 address that it reaches.
  if (family === 4 && spare > 32n) throw badRule(text, 'spans both IPv4 and IPv6', 'Give a rule for each.');
  const network = numberOf(address) >> spare;
  const zone = address.split('%')[1];
  return (other) =>
    other.includes(':') === (family === 6) &&
    numberOf(other) >> spare === network &&
    (zone === undefined || other.split('%')[1] === zone);
}

function namesOf(text: string, subject: string): Rule['covers'] {
  const isWildcard = subject.startsWith('*.');
  let name = '';
  try {
    name = withoutDot(canonicalHost(isWildcard ? subject.slice(2) : subject));
  } catch {
    // The message below says more.
  }
  // To some programs 010.0.0.1 is 8.0.0.1, and to others 10.0.0.1.
  if (isIP(name) && !isWildcard)
    throw badRule(text, 'is an unusual spelling of an address', `If ${name} is meant, write that.`);
  if (isIP(name) || !PLAIN_NAME.test(name)) throw badRule(text, 'is not a name, an address or a range');
  return isWildcard ? (host) => host.endsWith(`.${name}`) && PLAIN_NAME.test(host) : (host) => host === name;
}

function parseRule(text: unknown, index: number): Rule {
  if (typeof text !== 'string') throw new TypeError(`allow[${index}] must be a string. ${FORMS}`);
  if (text.includes('://')) throw badRule(text, 'is a URL');
  const [subject, digits] = splitPort(text);
  const port = digits === undefined ? undefined : Number(digits);
  if (digits !== undefined && !(/^[1-9]\d*$/.test(digits) && Number(digits) <= 65535))
    throw badRule(text, 'has a bad port', 'Give a number from 1 to 65535, or no port for any.');
  if (subject.toLowerCase() === 'public') return { kind: 'address', port, covers: publicOnly };
  const [written = '', prefix, ...surplus] = subject.split('/');
  if (surplus.length === 0 && (isIPv4(written) || isIPv6(written)))
    return { kind: 'address', port, covers: rangeOf(text, written, prefix) };
  return { kind: 'name', port, covers: namesOf(text, subject) };
}

/**
 * The list form of `allow`, read and checked. Every option named `allow` takes the list itself; this is for code
 * that needs a verdict without dialling. A bad rule throws a `TypeError` that names it.
 *
 * @example
 * const rules = new AllowRules(['*.corp.test:443', '10.0.0.0/8']);
 * rules.admits('git.corp.test', 443); // true
 */
export class AllowRules {
  readonly #rules: Rule[];

  constructor(list: readonly string[]) {
    if (!Array.isArray(list)) throw new TypeError(`The rules must be an array of strings. ${FORMS}`);
    this.#rules = Array.from(list, parseRule);
  }

  /** Whether any rule is for a name. */
  get hasNames(): boolean {
    return this.#rules.some(({ kind }) => kind === 'name');
  }

  /** Whether a rule for addresses holds on this port, so that a look-up could admit a name that has no rule. */
  hasAddressesFor(port: number): boolean {
    return this.#rules.some((rule) => rule.kind === 'address' && (rule.port ?? port) === port);
  }

  /** Whether a rule is for this name, or this address, in any spelling. Nothing is looked up. */
  admits(host: string, port: number): boolean {
    const canonical = canonicalHost(host);
    const address = parseAddress(canonical)?.address;
    const kind = address === undefined ? 'name' : 'address';
    const subject = address ?? withoutDot(canonical);
    return this.#rules.some(
      (rule) => rule.kind === kind && (rule.port ?? port) === port && rule.covers(subject),
    );
  }
}
