import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { closedPort, type RunOptions, type RunResult, run, scratchFolder } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { CASES, FILES, INPUT } from './curl-cases.js';
import { hawser, inBatches, NO_PROXIES, words } from './hawser.js';
import { recordingSite } from './recording-site.js';

// The snapshots are what curl 7.88 does. Other versions differ from it in details, so they are not run.
const hasCurl = spawnSync('curl', ['--version'], { encoding: 'utf8' }).stdout?.startsWith('curl 7.88.');

type Client = (args: string[], options: RunOptions) => Promise<RunResult>;
const curl: Client = (args, options) => run('curl', ['-q', ...args], { ...options, env: NO_PROXIES });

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

/** What a server, a script and the disk saw of one run. */
async function outcome(client: Client, line: string): Promise<string> {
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
  const { code, bytes } = await client(args, { cwd, input: INPUT });
  await site.close();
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

for (const [topic, lines] of Object.entries(CASES)) {
  test(`does as curl does: ${topic}`, { timeout: 90_000 }, async ({ annotate }) => {
    const ours = await inBatches(lines, (line) => outcome(hawser, line));
    if (hasCurl) {
      const theirs = await inBatches(lines, (line) => outcome(curl, line));
      for (const [at, line] of lines.entries()) expect.soft(ours[at], line).toBe(theirs[at]);
    } else await annotate('curl 7.88 is not installed: compared with its recorded results only.');
    const record = lines.map((line, at) => `$ ${line}\n${ours[at]}\n`).join('\n');
    await expect(record).toMatchFileSnapshot(`curl-results/${topic.replaceAll(' ', '-').toLowerCase()}.txt`);
  });
}
