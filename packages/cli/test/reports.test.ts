import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { tcpServer, until } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { folderOf, ruleset } from '../../rulecheck/test/ruleset-files.js';
import { hawser, hawserInTurn, shell } from './hawser.js';

// Bad lines give results with no network.
const LIST = 'not a host\n'.repeat(50);
const read = (...path: string[]) => fs.readFileSync(join(...path), 'utf8');

describe.skipIf(process.platform === 'win32')('the file of a report', () => {
  test('stays as it was if the new one does not fit, in any format', async () => {
    const cwd = folderOf({ list: LIST, report: 'old' });
    for (const format of ['', '--json', '--csv', '--prometheus']) {
      const { code, stderr } = await shell(`ulimit -f 1; hawser cert --file list ${format} -o report`, {
        cwd,
      });
      expect([code, stderr]).toEqual([3, expect.stringMatching(/Could not write to "report".*EFBIG.*\n$/)]);
      expect([read(cwd, 'report'), ...fs.readdirSync(cwd)]).toEqual(['old', 'list', 'report']);
    }
  });

  test('stays as it was if the list is empty', async () => {
    const cwd = folderOf({ list: '', report: 'old' });
    expect((await hawser(['cert', '--file', 'list', '--json', '-o', 'report'], { cwd })).code).toBe(3);
    expect([read(cwd, 'report'), ...fs.readdirSync(cwd)]).toEqual(['old', 'list', 'report']);
  });

  test('is replaced at the end, and until then the results are beside it', async () => {
    const silent = await tcpServer();
    const cwd = folderOf({ report: 'old' });
    const running = hawser(['cert', '--json', '-m', '600', '-o', 'report', 'a b', silent.address], { cwd });
    const part = () => fs.readdirSync(cwd).find((name) => /^report\.\w+\.part$/.test(name));
    await until(() => silent.accepted === 1 && part() !== undefined && read(cwd, part()) !== '', 15_000);
    expect([read(cwd, 'report'), JSON.parse(read(cwd, part())).target]).toEqual(['old', 'a b']);
    await silent.close();
    expect((await running).code).toBe(2);
    expect([read(cwd, 'report').match(/\n/g).length, ...fs.readdirSync(cwd)]).toEqual([2, 'report']);
  });

  test('keeps its mode and its links, even one that leads to no file yet', async () => {
    const long = 'é'.repeat(127);
    const cwd = folderOf({ 'kept/old': 'old' });
    fs.chmodSync(join(cwd, 'kept/old'), 0o640);
    fs.symlinkSync('kept/old', join(cwd, 'link'));
    fs.symlinkSync('kept/new', join(cwd, 'dangling'));
    await hawserInTurn([
      { args: ['cert', 'a b', '--json', '-o', 'link'], cwd },
      { args: ['cert', 'a b', '--prometheus', '-o', 'dangling'] },
      { args: ['cert', 'a b', '--json', '-o', long] },
    ]);
    for (const name of ['kept/old', 'kept/new', long]) expect(read(cwd, name)).toContain('"a b"');
    expect(['link', 'dangling'].map((name) => fs.readlinkSync(join(cwd, name)))).toEqual([
      'kept/old',
      'kept/new',
    ]);
    expect(fs.statSync(join(cwd, 'kept/old')).mode & 0o777).toBe(0o640);
  });

  test('may be a pipe, a device, or a file that the shell holds open', async () => {
    const cwd = folderOf({ 'rules/a.xml': ruleset('a.test', '') });
    execFileSync('mkfifo', [join(cwd, 'pipe')]);
    const { stdout } = await shell(
      `hawser cert 'a b' --json -o pipe & cat pipe; wait
       hawser cert 'a b' --json -o /dev/null
       (hawser rules rules --offline --json_file /dev/stdout; echo after) >>held`,
      { cwd },
    );
    expect(JSON.parse(stdout).target).toBe('a b');
    expect([fs.statSync(join(cwd, 'pipe')).isFIFO(), fs.statSync('/dev/null').isFile()]).toEqual([
      true,
      false,
    ]);
    expect(read(cwd, 'held')).toMatch(/target-not-rewritten.*\nafter\n$/s);
  });

  test('is written in place where it cannot be replaced, and a read-only one is spared by --json', async ({
    skip,
  }) => {
    const refuses =
      process.getuid?.() === 0 && spawnSync(process.execPath, ['-e', 'process.setuid(65534)']).status !== 0;
    skip(refuses, 'This build of Node does not let root become another user.');
    const cwd = folderOf({ 'closed/report': 'old', 'sticky/report': 'old', 'open/report': 'old' });
    const modes = { closed: [0o555, 0o666], sticky: [0o1777, 0o666], open: [0o777, 0o444] };
    fs.chmodSync(cwd, 0o755);
    for (const [folder, [own, file]] of Object.entries(modes)) {
      fs.chmodSync(join(cwd, folder, 'report'), file);
      fs.chmodSync(join(cwd, folder), own);
    }
    // Root may write anywhere, so it becomes nobody once the command has loaded.
    const source = `
      import { main } from '@hawser/cli';
      await main(['cert', 'a b', '-o', '/dev/null']);
      process.chdir(process.env.FOLDER);
      if (process.getuid() === 0) process.setuid(65534);
      for (const folder of ['closed', 'sticky', 'open']) await main(['cert', 'a b', '--json', '-o', folder + '/report']);`;
    const { stderr } = await shell('"$NODE" --input-type=module -e "$SOURCE"', {
      env: { SOURCE: source, FOLDER: cwd },
    });
    fs.chmodSync(join(cwd, 'closed'), 0o755);
    expect(stderr.match(/^hawser.*/gm)).toEqual([expect.stringMatching(/"open\/report": permission denied/)]);
    expect(Object.keys(modes).map((each) => read(cwd, each, 'report').slice(0, 3))).toEqual([
      '{"t',
      '{"t',
      'old',
    ]);
    expect(Object.keys(modes).flatMap((each) => fs.readdirSync(join(cwd, each)))).toEqual(
      Array(3).fill('report'),
    );
  });
});
