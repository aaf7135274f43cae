import { hostPort, lazyImport } from '@hawser/core/kit';
import { type InventoryEntry, UnreadableList } from '../entry.js';
import { splitLines } from '../lines.js';

/** In characters: a line of -oG, which has all the ports of a host, or what lies between two tags of -oX. */
const MAX_PIECE = 4 * 1024 * 1024;
const CUT_SHORT = 'the scan did not finish, so hosts may be missing. Run nmap again';

const GAVE_UP = 'nmap gave up on this host. Scan it again.';
const loadSaxes = lazyImport('saxes', () => import('saxes'));

/** nmap's names for services that begin in plain text, and the schemes that say so. */
const STARTTLS = new Map([
  ...['smtp', 'imap', 'pop3', 'ftp', 'postgresql', 'ldap', 'mysql', 'sieve'].map(
    (name) => [name, name] as const,
  ),
  ['submission', 'smtp'],
  ['xmpp-client', 'xmpp'],
  ['xmpp-server', 'xmpp-server'],
]);
const ALWAYS_TLS = /^(?:https|smtps|submissions|imaps|pop3s|ftps|ldaps|ldapssl|globalcatLDAPssl|domain-s)$/;
// These are sent nothing: a printer, for one, would print the handshake.
const NEVER_TLS =
  /^(?:ssh|telnet|domain|rpcbind|nfs|msrpc|netbios-ssn|microsoft-ds|kerberos-sec|vnc|printer|jetdirect|http)$/;
const OWN_HANDSHAKE = /^(?:ms-wbt-server|ms-sql-s)$/;

interface ScannedPort {
  address: string;
  /** The name that nmap was given. One from a reverse look-up is seldom on the certificate. */
  name?: string;
  port: string;
  protocol: string;
  state: string;
  service: string;
  overTls: boolean;
}

function entriesFor(found: ScannedPort, list: string, line: number): InventoryEntry[] {
  const { address, name, port, protocol, state, service, overTls } = found;
  if (!state.startsWith('open')) return [];
  const target = hostPort(name ?? address, Number(port));
  const entry: InventoryEntry = { target, list, line, address: name && address };
  if (protocol !== 'tcp') return [{ ...entry, skipped: 'the port is not TCP' }];
  // nmap has seen TLS there, or the port is kept for it. So a failure is a fault of the server.
  if (overTls || ALWAYS_TLS.test(service)) return [{ ...entry, nameless: name === undefined }];
  // nmap also says http where its own handshake failed, and the server answered a plain request with an error page.
  const mayBeHttps = service === 'http' && port.endsWith('443');
  if (NEVER_TLS.test(service) && !mayBeHttps) return [{ ...entry, skipped: 'the service has no TLS' }];
  if (OWN_HANDSHAKE.test(service))
    return [{ ...entry, skipped: 'the service starts TLS in a way of its own' }];
  const scheme = STARTTLS.get(service);
  if (scheme !== undefined) entry.target = `${scheme}://${target}`;
  return [{ ...entry, foundBy: 'scan', nameless: name === undefined }];
}

/** The open ports in the output of `nmap -oG`. */
export async function* grepableEntries(
  texts: AsyncIterable<string>,
  list: string,
): AsyncGenerator<InventoryEntry> {
  let isUnfinished = false;
  for await (const { number: line, text: whole, cut } of splitLines(texts, MAX_PIECE)) {
    const text = whole.trim();
    // Lines that grep has picked out have neither of these comments.
    if (/^# Nmap .*scan initiated/.test(text)) isUnfinished = true;
    else if (text.startsWith('# Nmap done')) isUnfinished = false;
    if (text === '' || text.startsWith('#')) continue;
    const [, address, fields = ''] = /^Host: (\S+) \([^)]*\)\s+((?:Status|Ports): .*)$/.exec(text) ?? [];
    const ports = /(?:^|\s)Ports: ([^\t]*)/.exec(fields)?.[1]?.split(/, (?=\d+\/)/) ?? [];
    const parts = ports.map((each) => each.split('/'));
    if (address === undefined || cut || parts.some(({ length }) => length < 8)) {
      yield { target: text, list, line, fault: 'This is not a whole line of nmap -oG.' };
      continue;
    }
    if (fields.includes('Status: Timeout')) {
      yield { target: address, list, line, fault: GAVE_UP };
    }
    for (const [port = '', state = '', protocol = '', , named = ''] of parts) {
      const service = named.replace(/^ssl\||\?$/g, '');
      const overTls = /^ssl\b/.test(named);
      yield* entriesFor({ address, port, state, protocol, service, overTls }, list, line);
    }
  }
  if (isUnfinished) throw new UnreadableList(CUT_SHORT);
}

/** The open ports in the output of `nmap -oX`. saxes reads no DTD, so no entity can grow or name a file. */
export async function* xmlEntries(
  texts: AsyncIterable<string>,
  list: string,
): AsyncGenerator<InventoryEntry> {
  const saxes = await loadSaxes();
  const parser = new saxes.SaxesParser();
  const ready: InventoryEntry[] = [];
  let host: Pick<ScannedPort, 'address' | 'name'> = { address: '' };
  let port: ScannedPort | undefined;
  let [line, lastTag, timedOut] = [0, 0, false];
  let root: string | undefined;
  let fault: string | undefined;
  parser.on('error', ({ message }) => {
    fault ??= `its XML is damaged at ${message.replace(/^(\d+):\d+/, 'line $1').replace(/\.$/, '')}`;
  });
  parser.on('opentag', ({ name, attributes }) => {
    lastTag = parser.position;
    root ??= name;
    if (root !== 'nmaprun') fault ??= 'it is XML, and not that of nmap -oX. Save a spreadsheet as CSV';
    else if (name === 'host') [host, timedOut] = [{ address: '' }, attributes.timedout === 'true'];
    else if (name === 'address' && attributes.addrtype !== 'mac') host.address = attributes.addr ?? '';
    else if (name === 'hostname' && attributes.type === 'user') host.name = attributes.name;
    else if (name === 'finished' && attributes.exit === 'error') fault ??= CUT_SHORT;
    else if (name === 'port') {
      const { portid = '', protocol = '' } = attributes;
      port = { ...host, port: portid, protocol, state: '', service: '', overTls: false };
      line = parser.line;
    } else if (port !== undefined && name === 'state') port.state = attributes.state ?? '';
    else if (port !== undefined && name === 'service') {
      port.service = attributes.name ?? '';
      port.overTls = attributes.tunnel === 'ssl' || port.service === 'ssl';
    }
  });
  parser.on('closetag', ({ name }) => {
    if (fault !== undefined) return;
    if (name === 'host' && timedOut) {
      ready.push({
        target: host.address,
        list,
        line: parser.line,
        fault: GAVE_UP,
      });
    }
    if (name !== 'port' || port === undefined) return;
    ready.push(...entriesFor(port, list, line));
    port = undefined;
  });
  let hasBegun = false;
  for await (const text of texts) {
    const markup: string = hasBegun ? text : text.trimStart();
    hasBegun ||= markup !== '';
    parser.write(markup);
    if (parser.position - lastTag > MAX_PIECE) fault ??= `its XML has no tag in ${MAX_PIECE} characters`;
    yield* ready.splice(0);
    if (fault !== undefined) throw new UnreadableList(fault);
  }
  parser.close();
  if (fault !== undefined) throw new UnreadableList(CUT_SHORT);
}
