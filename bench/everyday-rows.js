// The work that programs do most: JSON read as text, with four request headers, through each way in.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { scratchFolder } from '@hawser/test-utils';
import { inWorker, startUp } from './measure.js';

const pacScript = (proxy) => `function FindProxyForURL(url, host) {
  if (isPlainHostName(host) || dnsDomainIs(host, '.corp.test')) return 'DIRECT';
  if (shExpMatch(host, '*.intranet.test') || shExpMatch(url, 'http://files.test/public/*')) return 'DIRECT';
  return 'PROXY ${proxy}';
}`;

// The floor for start-up: one module that loads those of Node's which a policy has to change, and changes nothing.
const START_FLOOR = `for (const name of ['child_process', 'dns/promises', 'http', 'worker_threads']) process.getBuiltinModule(name);
process.getBuiltinModule('module').syncBuiltinESMExports();`;

/** @returns {import('./rows.js').Row[]} */
export function everydayRows({ ca, http, ports }) {
  const folder = scratchFolder();
  const fileWith = (name, text) => {
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  };
  const usual = { work: 'everyday', url: `${http}/1024.json`, size: 1024, concurrency: 32, count: 40_000 };
  const row = (id, work, contenders, job) => ({
    id,
    work,
    unit: 'request',
    by: 'cpu',
    contenders,
    measure: (client) => inWorker({ ...usual, ...job, client }),
  });

  const policy = {
    execArgv: ['--import', '@hawser/global/register'],
    env: { HAWSER_CONFIG: fileWith('policy.json', '{ "timeout": 30000, "allow": ["127.0.0.1"] }') },
  };
  const floor = { execArgv: ['--import', pathToFileURL(fileWith('floor.mjs', START_FLOOR)).href] };
  const policyFor = (contender) => ({ register: policy, "Node's modules alone": floor })[contender] ?? {};
  const registered = (id, name, client, count) => ({
    ...row(`register-${id}`, `${name} under \`register\``, { register: undefined, 'without it': 1.05 }),
    measure: (contender) => inWorker({ ...usual, client, count }, policyFor(contender)),
  });
  const started = (id, name, source) => ({
    id: `start-${id}`,
    work: `start-up and one ${name} under \`register\``,
    unit: 'process',
    by: 'time',
    contenders: { register: undefined, 'without it': 1.3, "Node's modules alone": null },
    measure: (contender) => startUp(fileWith(`${id}.mjs`, source), policyFor(contender)),
  });

  // nginx answers a request for a whole URL too, so it stands in for a proxy that forwards.
  const proxy = `127.0.0.1:${ports.http}`;
  return [
    row(
      'single',
      'one request at a time',
      { hawser: undefined, undici: 0.6, 'bare socket': null },
      { concurrency: 1, count: 20_000 },
    ),
    row('post', 'POST of JSON', { hawser: undefined, undici: 0.5, 'bare socket': null }, { post: true }),
    row(
      'gzip',
      '10 kB of JSON, gzipped',
      { hawser: undefined, undici: 0.55 },
      { url: `${http}/gzip/10000.json`, size: 10_000, gzip: true, count: 15_000 },
    ),
    row(
      'http2',
      'HTTP/2',
      { hawser: undefined, undici: 0.7, 'node:http2': null },
      { url: `https://127.0.0.1:${ports.h2}/1024.json`, ca, http2: true, count: 30_000 },
    ),
    row('fetch', '`createFetch`', { createFetch: undefined, fetch: 0.3 }, { count: 20_000 }),
    row('agent', '`createAgent`', { createAgent: undefined, 'http.Agent': 1 }),
    row('dispatcher', '`undici.request` on `createDispatcher`', { createDispatcher: undefined, undici: 0.9 }),
    registered('http', 'node:http', 'http.Agent', 40_000),
    registered('fetch', 'fetch', 'fetch', 15_000),
    started(
      'http',
      'node:http request',
      `import { get } from 'node:http';\nget('${usual.url}', (reply) => reply.resume());`,
    ),
    started('fetch', 'fetch', `await (await fetch('${usual.url}')).text();\nprocess.exit();`),
    row(
      'pac',
      'a request routed by a PAC file',
      { pacProxy: undefined, 'fixed proxy': 1.5 },
      { url: 'http://api.test/1024.json', proxy, pac: fileWith('proxy.pac', pacScript(proxy)) },
    ),
  ];
}
