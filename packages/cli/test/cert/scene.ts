import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  Authority,
  type IssueOptions,
  type RunOptions,
  scratchFolder,
  type TestServer,
  tlsServer,
} from '@hawser/test-utils';
import { hawser, hawserInTurn } from '../hawser.js';

export const root = await Authority.root();
export const issuer = await root.intermediate();

/** A server whose certificate is good for 127.0.0.1, unless the options say otherwise. */
export async function site(options: IssueOptions = {}, authority = issuer): Promise<TestServer> {
  return tlsServer(await authority.issue({ names: ['127.0.0.1'], ...options }));
}

export function recordsIn(stdout: string) {
  return stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

/** A working folder that has the test root as `ca.pem`, and ways to run `hawser cert` in it. */
export function workplace() {
  const cwd = scratchFolder();
  const save = (name: string, contents: string | Uint8Array): string => {
    writeFileSync(join(cwd, name), contents);
    return name;
  };
  save('ca.pem', root.pem);
  const cert = (args: string[], options: RunOptions = {}) =>
    hawser(['cert', '--cacert', 'ca.pem', ...args], { cwd, ...options });
  const json = async (args: string[], options?: RunOptions) => {
    const result = await cert(['--json', ...args], options);
    const records = recordsIn(result.stdout);
    return { ...result, records, of: Object.fromEntries(records.map((each) => [each.target, each])) };
  };
  const certEach = (lines: string[][]) =>
    hawserInTurn(lines.map((args) => ({ args: ['cert', '--cacert', 'ca.pem', ...args], cwd })));
  return { cwd, save, cert, certEach, json };
}
