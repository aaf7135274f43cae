import { fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, scratchFolder } from '@hawser/test-utils';

/** @typedef {{ cpu?: number, wall: number, memory?: number }} Sample µs for each unit of work, and MB */
/** @typedef {AsyncIterator<undefined, Sample>} Measurement Each step is a turn, and the last gives the sample. */

// A proxy of the machine's must not come between a client and loopback, nor its extra roots slow every start.
const env = Object.fromEntries(
  Object.keys(process.env)
    .filter((name) => /_proxy$|^NODE_EXTRA_CA_CERTS$/i.test(name))
    .map((name) => [name, undefined]),
);

/** @returns {Measurement} */
export async function* inWorker(job, { execArgv = [], env: more } = {}) {
  const worker = fork('bench/worker.js', [JSON.stringify(job)], {
    execArgv: [...process.execArgv, ...execArgv],
    env: { ...process.env, ...env, ...more },
  });
  const gone = once(worker, 'close');
  for (;;) {
    const [message] = await Promise.race([once(worker, 'message'), gone]);
    if (message === 'waiting') {
      yield;
      worker.send('go');
      continue;
    }
    const [code, signal] = await gone;
    if (code !== 0) throw new Error(`${job.client} failed at ${job.work}, and ended with ${code ?? signal}.`);
    return message;
  }
}

const STARTS = 15;

/** Times a whole short program, from outside. @returns {Measurement} */
export async function* startUp(program, { execArgv = [], env: more }) {
  let wall = 0;
  for (let turn = 0; turn < STARTS; turn++) {
    yield;
    const before = performance.now();
    const { status, stderr } = spawnSync(process.execPath, [...execArgv, program], {
      env: { ...process.env, ...env, ...more },
    });
    wall += performance.now() - before;
    if (status !== 0) throw new Error(`${program} ended with ${status}.\n${stderr}`);
  }
  return { wall: (wall * 1000) / STARTS };
}

/**
 * Gives each measurement a turn, again and again until all are done. A shared machine's speed changes from
 * second to second, and so they all meet the same changes.
 * @param {Measurement[]} measurements
 * @returns {Promise<Sample[]>}
 */
export async function inTurns(measurements) {
  const samples = measurements.map(() => undefined);
  while (samples.includes(undefined)) {
    for (const [index, each] of measurements.entries()) samples[index] ??= (await each.next()).value;
  }
  return samples;
}

/** Times a whole command, start-up included, that has to find the whole fleet good. @returns {Promise<Sample>} */
export async function audit(scene, client) {
  const { names, port } = await scene.fleet();
  const hosts = names.length;
  const folder = scratchFolder();
  const [list, ca] = [join(folder, 'hosts'), join(folder, 'ca.pem')];
  writeFileSync(list, names.map((name) => `${name}:${port}\n`).join(''));
  writeFileSync(ca, scene.ca);
  const node = `"${process.execPath}" --import ./bench/key-exchange.js`;
  const command = `${node} entries/hawser.js cert --file ${list} --json --cacert ${ca} --dns-servers ${scene.nameserver}`;
  const [script, good] = {
    'two handshakes': [command, /"status":"ok"(?!.*other-certificates)/g],
    'one handshake': [`${command} --no-second-handshake`, /"status":"ok"/g],
    'tls.connect': [`${node} bench/bare-audit.js ${list} ${ca}`, /^verified$/gm],
  }[client];
  const start = performance.now();
  const { stdout: printed, stderr } = await run('bash', ['-c', `${script}; times`], { env, limit: 900_000 });
  const wall = ((performance.now() - start) * 1000) / hosts;
  if (printed.match(good)?.length !== hosts)
    throw new Error(`${client} did not verify every host.\n${stderr}`);
  const times = [...printed.slice(-80).matchAll(/(\d+)m([\d.]+)s/g)].slice(-4);
  return { cpu: (times.reduce((sum, [, m, s]) => sum + 60 * m + Number(s), 0) * 1e6) / hosts, wall };
}
