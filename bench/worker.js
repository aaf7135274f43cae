// One measurement of one client, in a process of its own. It takes a job as JSON, and sends the result.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { CLIENTS } from './clients.js';
import { EVERYDAY_CLIENTS } from './everyday-clients.js';
import { checkBody, checkChunk, json } from './pattern.js';

const TURNS = 20;

/** Lets the other clients run. */
async function nextTurn() {
  process.send('waiting');
  await once(process, 'message');
}

/**
 * CPU of all threads and wall time, in µs for each of `count` units. `work` is called once for each turn.
 * What the process does between its turns, such as collecting garbage, counts as CPU.
 */
async function timed(count, work, turns = 1) {
  const cpuBefore = process.cpuUsage();
  let wall = 0;
  for (let turn = 0; turn < turns; turn++) {
    if (turns > 1) await nextTurn();
    const start = performance.now();
    await work();
    wall += performance.now() - start;
  }
  const { user, system } = process.cpuUsage(cpuBefore);
  return { cpu: (user + system) / count, wall: (wall * 1000) / count };
}

/** Runs `one` about `count` times, `concurrency` at once, after half as many times to warm up. */
async function steady({ count, concurrency }, one) {
  let next = 0;
  const lane = async (end) => {
    while (next < end) await one(next++);
  };
  const upTo = (end) => Promise.all(Array.from({ length: concurrency }, () => lane(end)));
  await upTo(Math.ceil(count / 2));
  const share = Math.ceil(count / TURNS);
  return timed(share * TURNS, () => upTo(next + share), TURNS);
}

async function streamOf({ client, url, hops }) {
  if (client === 'hawser') {
    const { urlopen } = await import('@hawser/opener');
    const proxy = hops?.map(({ host, port, userId, password }) => ({
      url: `socks5://${userId ? `${userId}:${password}@` : ''}${host}:${port}`,
    }));
    return () => urlopen(url, { timeout: 600_000, proxy });
  }
  const [{ Agent, request }, { SocksClient }] = await Promise.all([import('undici'), import('socks')]);
  function connect({ hostname, port }, done) {
    const destination = { host: hostname, port: Number(port) };
    SocksClient.createConnectionChain({ command: 'connect', destination, proxies: hops }).then(
      ({ socket }) => done(null, socket),
      done,
    );
  }
  const dispatcher = new Agent(hops && { connect });
  return async () => (await request(url, { dispatcher })).body;
}

async function handshaker({ client, ca, port, servername }) {
  await import('./key-exchange.js');
  const target = { host: '127.0.0.1', port, servername };
  if (client === 'hawser') {
    const { tlsDialer, tlsInfo } = await import('@hawser/tls');
    // Full handshakes, as the peer's are.
    const dial = tlsDialer({ ca, resume: false });
    return async () => {
      const socket = await dial(target, { timeout: 30_000 });
      if (tlsInfo(socket).chain.length !== 3) throw new Error('Wrong chain');
      socket.destroy();
    };
  }
  const { connect, createSecureContext } = await import('node:tls');
  const secureContext = createSecureContext({ ca });
  return async () => {
    const socket = connect({ ...target, secureContext });
    await once(socket, 'secureConnect');
    if (!socket.authorized) throw new Error('Not verified');
    socket.destroy();
  };
}

async function finder({ client, server }) {
  if (client === 'hawser') {
    const resolver = (await import('@hawser/dns')).createResolver({ servers: [server] });
    return async (name) => (await resolver.lookup(name, { family: 4, timeout: 30_000 }))[0].address;
  }
  const resolver = new (await import('node:dns')).promises.Resolver();
  resolver.setServers([server]);
  if (client === 'c-ares') return async (name) => (await resolver.resolve4(name))[0];
  const cache = new (await import('cacheable-lookup')).default({ resolver, lookup: false });
  return async (name) => (await cache.lookupAsync(name, { family: 4 })).address;
}

const WORK = {
  async requests(job) {
    const get = await CLIENTS[job.client](job);
    return steady(job, async (index) => checkBody(await get(job.urls[index % job.urls.length]), job.size));
  },

  async everyday(job) {
    const [get, expected] = [await EVERYDAY_CLIENTS[job.client](job), json(job.size)];
    return steady(job, async () => {
      if ((await get()) !== expected) throw new Error('Wrong text');
    });
  },

  // undici compiles its parser in the background, so this ends with the body and not with the process.
  async first(job) {
    return timed(1, async () => checkBody(await (await CLIENTS[job.client](job))(job.url), job.size));
  },

  async download(job) {
    const open = await streamOf(job);
    const result = await timed(1, async () => {
      let offset = 0;
      let nextPause = 0;
      for await (const chunk of await open()) {
        checkChunk(chunk, offset);
        offset += chunk.length;
        if (!job.slow || offset < nextPause) continue;
        await sleep(nextPause === 0 ? 1000 : 4);
        nextPause += 2 ** 20;
      }
      if (offset !== job.size) throw new Error(`${offset} bytes, not ${job.size}`);
    });
    return { ...result, memory: (process.resourceUsage().maxRSS * 1024) / 1e6 };
  },

  async handshakes(job) {
    return steady(job, await handshaker(job));
  },

  async lookups(job) {
    const find = await finder(job);
    const names = Array.from({ length: job.names }, (_, index) => `h${index}.${job.zone}`);
    return steady(job, async (index) => {
      if ((await find(names[index % names.length])) !== '127.0.0.1') throw new Error('Wrong address');
    });
  },
};

const job = JSON.parse(process.argv[2]);
process.on('disconnect', () => process.exit(1));
process.send(await WORK[job.work](job), () => process.exit());
