import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { HawserError, urlopen } from '@hawser/opener';
import { leakCheck, rawHttpServer, run, scratchFolder } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { type Reading, SLOPPY_REPLIES, type SloppyReply } from './sloppy-replies.js';

const PYTHON = `
import json, sys, urllib.error, urllib.request
opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
def read(url, method):
    try:
        try:
            response = opener.open(urllib.request.Request(url, method=method), timeout=10)
        except urllib.error.HTTPError as error:
            response = error
        return '%d %s' % (response.code, response.read().decode('latin-1'))
    except Exception:
        return 'fails'
json.dump([read(*each) for each in json.load(sys.stdin)], sys.stdout)
`;

const absent = ['curl', 'python3'].filter((tool) => spawnSync(tool, ['--version']).status !== 0);

/** Serves reply number N at /N. */
function sloppyServer() {
  return rawHttpServer((socket, head) => {
    socket.end(SLOPPY_REPLIES[Number(/\d+/.exec(head))].bytes, 'latin1');
  });
}

async function byUs(url: string, { method }: SloppyReply): Promise<Reading> {
  try {
    const response = await urlopen(url, { method, proxy: false, throwHttpErrors: false, timeout: 10_000 });
    return `${response.status} ${(await response.bytes()).toString('latin1')}`;
  } catch (error) {
    if (error instanceof HawserError && error.code !== 'ETIMEDOUT') return 'fails';
    throw error;
  }
}

async function byCurl(url: string, { method }: SloppyReply, file: string): Promise<Reading> {
  const flags = ['-q', '-s', '--noproxy', '*', '-m', '10', '-o', file, '-w', '%{http_code}'];
  const { code, stdout } = await run('curl', [...flags, ...(method ? ['-I'] : []), url]);
  if (code !== 0) return 'fails';
  return `${Number(stdout)} ${method || !existsSync(file) ? '' : readFileSync(file, 'latin1')}`;
}

test.each(SLOPPY_REPLIES.map((reply, at) => [reply.name, reply, at] as const))(
  '%s',
  async (_name, reply, at) => {
    const server = await sloppyServer();
    const noLeaks = leakCheck();
    expect(await byUs(`${server.url}/${at}`, reply)).toBe(reply.reading);
    await noLeaks();
  },
);

test('wherever curl and Python agree, the table agrees with them or says why not', async ({ skip }) => {
  skip(absent.length > 0, `${absent.join(' and ')} not installed`);
  const server = await sloppyServer();
  const folder = scratchFolder();
  const input = JSON.stringify(
    SLOPPY_REPLIES.map(({ method }, at) => [`${server.url}/${at}`, method ?? 'GET']),
  );
  const python: Reading[] = JSON.parse((await run('python3', ['-c', PYTHON], { input })).stdout);

  const agreed: (SloppyReply & { theirs: Reading })[] = [];
  for (const [at, reply] of SLOPPY_REPLIES.entries()) {
    const curl = await byCurl(`${server.url}/${at}`, reply, join(folder, String(at)));
    if (curl === python[at]) agreed.push({ ...reply, theirs: curl });
  }
  const unexplained = agreed.filter(
    ({ reading, theirs, deliberately }) => (reading !== theirs) !== Boolean(deliberately),
  );
  expect(unexplained.map(({ name, reading, theirs }) => ({ name, reading, theirs }))).toEqual([]);
  // Two oracles that could not connect would agree on every failure.
  expect(agreed.filter(({ theirs }) => theirs !== 'fails').length).toBeGreaterThan(60);
}, 60_000);
