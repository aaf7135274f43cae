// What is measured, and the target for each ratio. The first contender of a row is ours.
import { audit, inWorker } from './measure.js';
import { GIB, ZONE } from './scene.js';

/**
 * @typedef {object} Row
 * @property {string} id
 * @property {string} work
 * @property {string} unit what a sample's µs are for
 * @property {'cpu' | 'time' | 'rate' | 'memory'} by `rate` is the peer's time over ours; the others are ours over the peer's
 * @property {Record<string, number | null | undefined>} contenders each peer's target, or null for a floor; for `memory`, ours in MB
 * @property {(contender: string) => import('./measure.js').Measurement} measure
 * @property {number} [rounds] at most
 */

// Cost for each unit at ten times the size, over that at the usual size.
const FLAT = 1.25;

/** @returns {Row[]} */
export function rowsFor(scene) {
  const { ca, http, https, shapes, hops, nameserver: server } = scene;
  const small = { work: 'requests', size: 1024, concurrency: 32, count: 60_000, urls: [`${http}/1024`] };
  const download = (job) => (client) =>
    inWorker({ work: 'download', url: scene.gibibyte(), size: GIB, ...job, client });
  const names = { work: 'lookups', server, zone: ZONE, concurrency: 64 };
  const handshakes = {
    work: 'handshakes',
    ca,
    port: scene.ports.https,
    servername: `www.${ZONE}`,
    concurrency: 8,
  };
  const each = (job) => (client) => inWorker({ ...job, client });

  const audited = (id, work, contenders) => ({
    id,
    work,
    unit: 'host',
    by: 'cpu',
    contenders,
    measure: (client) => ({ next: async () => ({ done: true, value: await audit(scene, client) }) }),
    rounds: 3,
  });

  /** `jobAt(n)` gives the job for size n, and the number of units in one of its requests. */
  const scaled = (id, usual, unit, jobAt) => ({
    id: `scale-${id.replace(' ', '-')}`,
    work: `${id} × 10`,
    unit,
    by: 'cpu',
    contenders: { [`at ${10 * usual}`]: undefined, [`at ${usual}`]: FLAT },
    async *measure(contender) {
      const { units = 1, ...job } = jobAt(Number(contender.slice(3)));
      const { cpu, wall } = yield* inWorker({ ...small, client: 'hawser', ...job });
      return { cpu: cpu / units, wall: wall / units };
    },
  });
  const origins = (count) =>
    Array.from({ length: count }, (_, index) => `http://h${index}.${ZONE}:${scene.ports.http}/1024`);

  return [
    {
      id: 'plain',
      work: '1 KiB, keep-alive, 32 at once',
      unit: 'request',
      by: 'cpu',
      contenders: { hawser: undefined, undici: 0.8, fetch: 0.2, got: 0.2, axios: 0.2, 'bare socket': 2 },
      measure: (client) =>
        inWorker({ ...small, client, ...(['fetch', 'got', 'axios'].includes(client) && { count: 20_000 }) }),
    },
    {
      id: 'tls',
      work: 'the same over TLS',
      unit: 'request',
      by: 'cpu',
      contenders: { hawser: undefined, undici: 0.9 },
      measure: each({ ...small, ca, urls: [`${https}/1024`] }),
    },
    {
      id: 'handshakes',
      work: 'new verified TLS connections',
      unit: 'connection',
      by: 'cpu',
      contenders: { hawser: undefined, 'tls.connect': 1.1 },
      measure: each({ ...handshakes, count: 1000 }),
    },
    {
      id: 'handshakes-long',
      work: 'the same, in a run six times as long',
      unit: 'connection',
      by: 'cpu',
      contenders: { hawser: undefined, 'tls.connect': 1.1 },
      measure: each({ ...handshakes, count: 6000 }),
      rounds: 3,
    },
    {
      id: 'download',
      work: '1 GiB download',
      unit: 'GiB',
      by: 'rate',
      contenders: { hawser: undefined, undici: 1 },
      measure: download(),
    },
    {
      id: 'download-chain',
      work: '1 GiB through two SOCKS hops',
      unit: 'GiB',
      by: 'rate',
      contenders: { hawser: undefined, undici: 1 },
      measure: download({ hops }),
    },
    {
      id: 'memory',
      work: '1 GiB to a slow reader',
      unit: 'GiB',
      by: 'memory',
      contenders: { hawser: 150 },
      measure: download({ slow: true }),
      rounds: 3,
    },
    {
      id: 'dns',
      work: 'uncached look-ups, 64 at once',
      unit: 'look-up',
      by: 'rate',
      contenders: { hawser: undefined, 'c-ares': 0.7 },
      measure: each({ ...names, count: 60_000, names: 90_000 }),
    },
    {
      id: 'dns-cached',
      work: 'cached look-ups',
      unit: 'look-up',
      by: 'rate',
      contenders: { hawser: undefined, 'cacheable-lookup': 1 },
      measure: each({ ...names, count: 1_000_000, names: 100 }),
    },
    {
      id: 'first',
      work: 'import and first request',
      unit: 'process',
      by: 'time',
      contenders: { hawser: undefined, undici: 0.7, got: 0.7 },
      measure: each({ work: 'first', url: `${http}/1024`, size: 1024 }),
    },
    audited('cert', '`hawser cert` on 2,000 hosts, one handshake each', {
      'one handshake': undefined,
      'tls.connect': 1.4,
    }),
    audited('cert-second', 'the same with the second handshake', {
      'two handshakes': undefined,
      'one handshake': 2,
    }),
    scaled('connections', 32, 'request', (concurrency) => ({ concurrency })),
    scaled('origins', 20, 'request', (count) => ({
      urls: origins(count),
      dns: { servers: [server] },
      concurrency: 4,
    })),
    scaled('headers', 100, 'header', (units) => ({
      units,
      urls: [`${shapes}/headers/${units}`],
      count: 5000,
    })),
    scaled('chunks', 200, 'chunk', (units) => ({
      units,
      urls: [`${shapes}/chunks/${units}`],
      size: 16 * units,
      count: 3000,
    })),
    scaled('line length', 16_000, 'kB', (size) => ({
      units: size / 1000,
      urls: [`${shapes}/line/${size}`],
      count: 3000,
    })),
    scaled('body size', 1e6, 'MB', (size) => ({
      units: size / 1e6,
      urls: [`${http}/${size}`],
      size,
      count: 1e9 / size,
      concurrency: 2,
    })),
  ];
}
