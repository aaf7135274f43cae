// A fetch through every layer, against servers that this script starts on loopback. Run it with `npm start`.
import { randomBytes } from 'node:crypto';
import { Authority, closeAll, dnsServer, drip, httpProxy, httpServer, socksProxy } from '@hawser/test-utils';
import { TimeoutError, urlopen } from 'hawser';

const root = await Authority.root('Tour Root CA');
const issuer = await root.intermediate('Tour Issuing CA');
const file = randomBytes(4 << 20);
const site = await httpServer(
  (request, response) => (request.url === '/big.bin' ? response.end(file) : drip(response, '.', 50)),
  {
    tls: await issuer.issue({ names: ['good.tour.test'] }),
  },
);
const nameserver = await dnsServer({ 'socks.tour.test': '127.0.0.1', 'proxy.tour.test': '127.0.0.1' });
const socks = await socksProxy();
const connect = await httpProxy({
  credentials: { username: 'bob', password: 'pw' },
  hosts: { 'good.tour.test': '127.0.0.1' },
});

const options = {
  timeout: 5000,
  dns: { servers: [nameserver.address] },
  family: 4,
  proxy: [`socks5://socks.tour.test:${socks.port}`, `http://bob:pw@proxy.tour.test:${connect.port}`],
  tls: { extraCa: root.pem },
};
const origin = `https://good.tour.test:${site.port}`;

try {
  console.log(`1. GET ${origin}/big.bin`);
  console.log(
    '   by our own nameserver, over IPv4, through SOCKS5 and then CONNECT, trusting a private root\n',
  );
  const response = await urlopen(`${origin}/big.bin`, options);
  const bytes = await response.bytes();
  if (!bytes.equals(file)) throw new Error('The body differs from what the server sent.');
  console.log(`   ${response.status} ${response.reason}: ${bytes.length} bytes, the same as were sent`);
  console.log(
    `   the nameserver was asked for ${nameserver.queries.map(({ name }) => name).join(' and ')}\n`,
  );
  for (const [step, ms] of Object.entries(response.timings)) {
    console.log(`   ${step.padEnd(8)} done at ${ms.toFixed(1).padStart(6)} ms`);
  }
  console.log(`\n   ${response.tls.protocol}, ${response.tls.cipher}`);
  for (const { subject, daysLeft } of response.tls.chain) {
    console.log(`   ${subject.padEnd(22)} ${String(daysLeft).padStart(5)} days left`);
  }

  console.log(`\n2. GET ${origin}/drip, which sends a byte every 50 ms for ever, with timeout: 500\n`);
  const dripping = await urlopen(`${origin}/drip`, { ...options, timeout: 500 });
  const error = await dripping.bytes().catch((reason) => reason);
  if (!(error instanceof TimeoutError))
    throw new Error('The deadline did not end the call.', { cause: error });
  console.log(`   ${error.name}: ${error.message}`);
  console.log(`   phase "${error.phase}", with ${error.partial.length} bytes kept in error.partial`);
  console.log('\nNext: npm start -- --help');
} finally {
  await closeAll();
}
