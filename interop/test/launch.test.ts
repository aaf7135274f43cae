import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { failure, runModule, until } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { startDante, startNginx } from '../servers/index.js';

/** The command lines that mention a folder. Each of dante's processes has its configuration file in one. */
function processesIn(folder: string): string[] {
  const commandOf = (pid: string): string => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, 'latin1');
    } catch {
      return '';
    }
  };
  return readdirSync('/proc')
    .map(commandOf)
    .filter((command) => command.includes(folder));
}

const gone = (folder: string) => until(() => processesIn(folder).length === 0 && !existsSync(folder), 10_000);

test('stop ends one server, and spares another of its kind', async () => {
  const [first, second] = await Promise.all([startDante({ hosts: {} }), startDante({ hosts: {} })]);
  await first.stop();
  await gone(first.folder);
  expect(processesIn(second.folder)).not.toEqual([]);
  await second.stop();
});

test.each(['SIGINT', 'SIGKILL'])("a script's servers end when the script gets %s", async (signal) => {
  const { stdout, stderr, code } = await runModule(`
    import { writeSync } from 'node:fs';
    import { loadServers } from './interop/load.js';
    const { startDante, startVsftpd } = await loadServers();
    // Dante handles SIGTERM, and vsftpd dies of it.
    const dante = await startDante({ hosts: {} });
    const vsftpd = await startVsftpd({ files: {}, password: crypto.randomUUID() });
    writeSync(1, dante.folder + ' ' + vsftpd.folder);
    process.kill(process.pid, '${signal}');
  `);
  expect({ stdout, stderr, code }).toEqual({
    stdout: expect.stringContaining('dante'),
    stderr: '',
    code: null,
  });
  for (const folder of stdout.split(' ')) await gone(folder);
});

test('a server that cannot start is an error in its own words, and leaves no folder', async () => {
  const { error } = await failure(() => startNginx({ files: {}, sites: { broken: { key: '', cert: '' } } }));
  const [, folder] =
    /^nginx ended as it started.*cannot load certificate "(.*)\/broken.pem"/s.exec(error.message) ?? [];
  expect(folder).toContain('hawser-nginx-');
  await gone(folder as string);
});
