import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { closedPort, type RunResult, run, scratchFolder } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { CASES, FILES, INPUT } from './curl-cases.js';
import { CLEAN_ENV, hawser, hawserInTurn, inBatches, words } from './hawser.js';
import { recordingSite } from './recording-site.js';

// The snapshots are what curl 7.88 does. Other versions differ from it in details, so they are not run.
const hasCurl = spawnSync('curl', ['--version'], { encoding: 'utf8' }).stdout?.startsWith('curl 7.88.');

interface Run {
  args: string[];
  cwd: string;
}

const curl = (runs: Run[]): Promise<RunResult[]> =>
  inBatches(runs, ({ args, cwd }) => run('curl', ['-q', ...args], { cwd, input: INPUT, env: CLEAN_ENV }));

/** A line that reads standard input needs a process of its own. */
async function ours(runs: Run[]): Promise<RunResult[]> {
  const shared = runs.filter(({ args }) => !/@-|-T -/.test(args.join(' ')));
  const results = await hawserInTurn(shared);
  return inBatches(
    runs,
    async (each) => results[shared.indexOf(each)] ?? hawser(each.args, { cwd: each.cwd, input: INPUT }),
  );
}

function changedFiles(folder: string): string[] {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => name !== 'big.bin' && statSync(join(folder, name)).isFile())
    .sort()
    .flatMap((name) => {
      const bytes = readFileSync(join(folder, name));
      const text = name.endsWith('.gz') ? `gzip of ${gunzipSync(bytes)}` : bytes.toString('latin1');
      return text === FILES[name] ? [] : [`file ${name}: ${JSON.stringify(text)}`];
    });
}

/** A site and a folder for one run. */
async function stage(line: string) {
  const site = await recordingSite();
  const cwd = scratchFolder();
  for (const [name, text] of Object.entries(FILES)) writeFileSync(join(cwd, name), text, 'latin1');
  if (line.includes('big.bin')) writeFileSync(join(cwd, 'big.bin'), Buffer.alloc(3_000_000, 'seven 7'));
  const closed = line.includes('CLOSED') ? String(await closedPort('127.0.0.3')) : 'CLOSED';
  const args = words(
    line
      .replaceAll('SITE', 'http://127.0.0.1:PORT')
      .replaceAll('PORT', String(site.port))
      .replaceAll('127.0.0.1:CLOSED', `127.0.0.3:${closed}`),
  );
  return { site, cwd, closed, args };
}

/** What a server, a script and the disk saw of one run. */
function outcome(
  { site, cwd, closed }: Awaited<ReturnType<typeof stage>>,
  { code, bytes }: RunResult,
): string {
  const sent = site.requests.map((request) =>
    request
      .replace(/^User-Agent: (?:curl|hawser)\/.*$/m, 'User-Agent: its own')
      .replace(/^Accept-Encoding: .*gzip.*$/m, 'Accept-Encoding: gzip and others')
      .replace(/^Proxy-Connection: .*\n/m, '')
      // RFC 9110 §8.6 asks for it on a POST or PUT with no body, and curl leaves it out.
      .replace(/^Content-Length: 0\n(?!Content-Type)/m, '')
      .replace(/-{24}[0-9a-f]{16}/g, 'BOUNDARY'),
  );
  return [
    `exit ${code}, output ${JSON.stringify(bytes.toString('latin1'))}`,
    ...sent.map((request) => `sent ${JSON.stringify(request)}`),
    ...changedFiles(cwd),
  ]
    .join('\n')
    .replaceAll(`:${site.port}`, ':PORT')
    .replaceAll(`:${closed}`, ':CLOSED');
}

async function outcomes(client: typeof curl, lines: string[]): Promise<string[]> {
  const stages = await Promise.all(lines.map(stage));
  const results = await client(stages.map(({ args, cwd }) => ({ args, cwd })));
  await Promise.all(stages.map(({ site }) => site.close()));
  return stages.map((each, at) => outcome(each, results[at]));
}

for (const [topic, lines] of Object.entries(CASES)) {
  test(`does as curl does: ${topic}`, { timeout: 90_000 }, async ({ annotate }) => {
    const found = await outcomes(ours, lines);
    if (hasCurl) {
      const theirs = await outcomes(curl, lines);
      for (const [at, line] of lines.entries()) expect.soft(found[at], line).toBe(theirs[at]);
    } else await annotate('curl 7.88 is not installed: compared with its recorded results only.');
    const record = lines.map((line, at) => `$ ${line}\n${found[at]}\n`).join('\n');
    await expect(record).toMatchFileSnapshot(`curl-results/${topic.replaceAll(' ', '-').toLowerCase()}.txt`);
  });
}
