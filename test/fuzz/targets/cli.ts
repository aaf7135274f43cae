// The command would contact the hosts that a mutation makes up, so its parsers are driven by themselves.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { readInventory } from '@hawser/audit';
import { HeaderFields } from '@hawser/wire';
import { entriesOf } from '../../../packages/audit/src/inventory/formats/plain.js';
import { linesOf } from '../../../packages/audit/src/inventory/lines.js';
import { parseTarget } from '../../../packages/audit/src/inventory/target.js';
import { byteCount, InvalidArgumentError, seconds } from '../../../packages/cli/src/arguments.js';
import { Failure } from '../../../packages/cli/src/failure.js';
import { Destination } from '../../../packages/cli/src/transfer/destination.js';
import { parseField } from '../../../packages/cli/src/transfer/form.js';
import { expand } from '../../../packages/cli/src/transfer/glob.js';
import { readHeaders } from '../../../packages/cli/src/transfer/headers.js';
import { makePlan } from '../../../packages/cli/src/transfer/plan.js';
import { targetOfLocation } from '../../../packages/cli/src/transfer/request/targets.js';
import { nextRetry } from '../../../packages/cli/src/transfer/retry.js';
import { parseConfig } from '../../../packages/cli/src/transfer/syntax/config-file.js';
import { parseDate } from '../../../packages/cli/src/transfer/syntax/dates.js';
import { parseUrl } from '../../../packages/cli/src/transfer/urls.js';
import { tokensOf } from '../../../packages/cli/src/transfer/write-out.js';
import { Dialogue } from '../../../packages/tls/src/starttls/dialogue.js';
import { Refusal, type StartTlsProtocol } from '../../../packages/tls/src/starttls/protocols.js';
import { connectToOf, withFixedAddresses } from '../../../packages/transport/src/dns/host-overrides.js';
import { scratchFile } from '../scratch-file.js';
import { latin1, type Target } from '../target.js';

const certList: Target = {
  name: 'cert-list',
  seeds: [
    '# a\r\nsite.test\n"b\xc3\xbccher.test:8443" # b\n[::1]:443\rsmtp://u:p@mail.test/a?b\n./a.pem\n' +
      '-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----\n192.0.2.1',
  ],
  words: ['https://', '-----BEGIN', '-----END', '%eth0'],
  streams: true,
  async run(input, split) {
    const entries = [];
    for await (const entry of entriesOf(linesOf(split(input))))
      entries.push([entry.line, parseTarget(entry.target)]);
    return entries;
  },
};

const sample = (name: string): string =>
  readFileSync(new URL(`../../../packages/audit/test/samples/${name}`, import.meta.url), 'latin1');

const inventories = Object.entries({
  table: [
    '\xef\xbb\xbfServers;;\r\n\r\nHost;Port;Owner\r\na.test;443, 8443;"b ""c""\nd"\r\n#e;;\r\n',
    'sep=,\nurl,a\nhttps://a.test/b,c\n',
  ],
  zone: [
    '$ORIGIN a.test.\n$TTL 1h\n@ IN SOA ns b ( 1 ; c\n 2 )\n A 192.0.2.1\nwww 60 IN CNAME @\n*.d TXT "e;\\"("\n',
  ],
  nmap: [sample('loopback.gnmap'), sample('loopback.xml')],
}).map(
  ([kind, seeds]): Target => ({
    name: `inventory-${kind}`,
    seeds,
    words: ['"', '\r\n', '\t', '$ORIGIN ', '<port>', 'https://'],
    async run(input) {
      const entries = [];
      for await (const { line, target } of readInventory(input)) entries.push([line, parseTarget(target)]);
      return entries;
    },
  }),
);

const GREETINGS: Record<string, string> = {
  smtp: '220-a\r\n220 b\r\n250-c\r\n250 STARTTLS\r\n220 Go\r\n',
  imap: '* OK a\r\n* CAPABILITY b\r\na1 OK Go\r\n',
  pop3: '+OK a\r\n+OK Go\r\n',
  ftp: '120 Wait\r\n220-a\r\n b\r\n220 c\r\n234 Go\r\n',
  postgres: 'S',
  ldap: '\x30\x84\x00\x00\x00\x0c\x02\x01\x01\x78\x07\x0a\x01\x00\x04\x00\x04\x00',
  mysql: '\x12\x00\x00\x00\x0a8\x00abcd12345678\x00\xff\xff',
  xmpp: '<stream:stream><stream:features><a/></stream:features><proceed/>',
  sieve: '"A" {2}\r\nOK\r\nOK\r\nOK "Go"\r\n',
};

const startTls = Object.entries(GREETINGS).map(
  ([protocol, seed]): Target => ({
    name: `starttls-${protocol}`,
    seeds: [seed],
    fromPeer: true,
    streams: true,
    refusal: Refusal,
    run(input, split) {
      const dialogue = new Dialogue(protocol as StartTlsProtocol, 'a.test');
      const steps = ['', ...split(input).map(latin1)].map((piece) => dialogue.advance(piece));
      return [steps.map(({ send }) => send).join(''), steps.at(-1).ready];
    },
  }),
);

/** With -O and -J, a server chooses the name of a file. */
const disposition: Target = {
  name: 'content-disposition',
  seeds: ['attachment; filename="a/caf\xc3\xa9;.txt"; size=1', 'inline;FILENAME= ..\\b.txt ;c'],
  words: ['; filename=', '..', '../', '\xc2\x9b'],
  fromPeer: true,
  run(input) {
    const flags = { remoteNameAll: true, remoteHeaderName: true };
    const destination = new Destination(flags, undefined, { url: 'http://site.test/a', picks: [] });
    destination.takeName(latin1(input));
    assert.doesNotMatch(destination.path, /^\.{0,2}$|[/\\\p{Cc}]/u);
    return destination.path;
  },
};

const retryAfter: Target = {
  name: 'retry-after',
  seeds: [
    '1.5',
    'Sun, 06 Nov 2094 08:49:37 GMT',
    'Sunday, 06-Nov-94 08:49:37 GMT',
    'Sun Nov  6 08:49:37 2094',
  ],
  fromPeer: true,
  run(input) {
    const response = { status: 503, headers: new HeaderFields(['Retry-After', latin1(input)]) };
    const { delay } = nextRetry({ retry: 1 }, { response }, 0, 0);
    assert(delay > 0 && delay < 2 ** 31, `a delay of ${delay} ms`);
  },
};

const location: Target = {
  name: 'location-target',
  seeds: ['../a b/./caf\xe9?q=a b#c', 'http://site.test/a/../b', '//site.test?q', '?q'],
  words: ['/..', '//', '\\', '\r\n'],
  fromPeer: true,
  run(input) {
    const target = targetOfLocation(latin1(input), '/base/page?old', false);
    assert.match(target ?? '/', /^\/[!-~]*$/);
    return target;
  },
};

/** The command prints a `Failure` through `printable`, so its message may hold anything. */
function flag(name: string, seeds: string[], parse: (input: Buffer) => unknown): Target {
  return { name, seeds, refusal: Failure, escapedLater: true, run: parse };
}

export const cliTargets = [
  certList,
  ...inventories,
  ...startTls,
  disposition,
  retryAfter,
  location,
  flag('config-file', ['# a\nheader = "X: \\"b\\"" # c\n-o d\n--url=e\nsilent\n'], (input) => [
    ...parseConfig(String(input), 'a file', () => {}),
  ]),
  flag('time-cond', ['Sun, 06 Nov 1994 08:49:37 GMT', '20040912 15:05 -0700'], (input) =>
    parseDate(String(input))?.toISOString(),
  ),
  flag('transfer-url', ['https://u:p@site.test:8443/a?b#c', 'ftp.site.test/a', 'file:/a'], (input) =>
    parseUrl(String(input)),
  ),
  flag(
    'url-glob',
    ['http://{a,b\\,c}.test/[01-10:3]/[a-z]\\[', 'http://[::1]/[]'],
    (input) => expand(String(input)).next().value,
  ),
  flag('header-file', ['Accept: a/b \r\nX-Empty;\nX-Gone:\nX-1:\tcaf\xe9\n'], (input) =>
    readHeaders([`@${scratchFile('headers', input)}`], () => {}),
  ),
  {
    ...flag(
      'form-field',
      [
        'a=@"b;\\"c.txt";type=text/plain; charset=utf-8;filename=d.png;headers="X-1: e"',
        'a=<b;type=c;d',
        'a= b ',
      ],
      (input) => parseField({ flag: '--form', value: String(input) }),
    ),
    words: [';type=', ';filename=', ';headers=X:', '\\"', '\r\n'],
  },
  {
    ...flag('write-out', ['%{http_code} 100%% %header{x-1}\\n%{stderr}%{onerror}\\q%'], (input) => {
      const tokens = tokensOf(String(input));
      assert.equal(tokens.map(([token]) => token).join(''), String(input));
      return tokens;
    }),
    words: ['%{', '%header{', '}', '%%', '\\n'],
  },
  flag('range', ['0-499, 500-,-20', '7'], (input) => makePlan({ range: String(input) })),
  { ...flag('seconds', ['10.25', '.5'], (input) => seconds(String(input))), refusal: InvalidArgumentError },
  { ...flag('byte-count', ['20k'], (input) => byteCount(String(input))), refusal: InvalidArgumentError },
  flag('cert-target', ['smtp://u:p@mail.test:25/a?b', './a:b@c.pem'], (input) => parseTarget(String(input))),
  flag(
    'resolve',
    ['site.test:443:127.0.0.1,[::1]', '*:80:127.0.0.1'],
    (input) => typeof withFixedAddresses([String(input)], undefined),
  ),
  flag(
    'connect-to',
    ['site.test:443:[::1]:8443', '::other.test:'],
    (input) => typeof connectToOf([String(input)]),
  ),
];
