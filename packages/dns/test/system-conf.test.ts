import { Socket } from 'node:dgram';
import os from 'node:os';
import { createResolver } from '@hawser/dns';
import { dnsServer } from '@hawser/test-utils';
import { afterEach, expect, test, vi } from 'vitest';
import { fileWith, recordingDialer, resolverFor, V4 } from './peers.js';

const resolvConf = '/etc/resolv.conf';
const system = vi.hoisted(() => ({ text: '' }));

vi.mock('../src/config-file.js', async (original) => {
  const { readConfigFile } = await original<typeof import('../src/config-file.js')>();
  return {
    readConfigFile: (path: string, option: string) =>
      path === '/etc/resolv.conf' ? Buffer.from(system.text) : readConfigFile(path, option),
  };
});

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

test("the system's file with no nameserver line means this machine's server", async () => {
  system.text = '# nothing here\n';
  // The socket is never connected, so nothing is sent.
  const connect = vi.spyOn(Socket.prototype, 'connect').mockImplementation(() => {});
  const resolver = resolverFor(undefined, { resolvConf, hostsFile: fileWith('') });
  await expect(resolver.lookup('api.test.', { family: 4, timeout: 500 })).rejects.toThrow(/Timed out/);
  expect(connect.mock.calls[0]).toEqual([53, '127.0.0.1']);
});

test("no server is guessed for another file, a mistyped line, or a dialer's far side", () => {
  const refusal = /no usable nameserver/;
  system.text = '';
  expect(() => createResolver({ resolvConf: fileWith('') })).toThrow(refusal);
  expect(() => createResolver({ resolvConf, dialer: recordingDialer().dialer })).toThrow(refusal);
  system.text = 'nameserver 192.0.2\n';
  expect(() => createResolver({ resolvConf })).toThrow(refusal);
});

test.each([
  ['', {}, ['db.corp.test', 'db']],
  ['search a.test', {}, ['db.a.test', 'db']],
  ['search a.test', { LOCALDOMAIN: 'b.test c.test' }, ['db.b.test', 'db.c.test', 'db']],
  ['search a.test', { LOCALDOMAIN: '' }, ['db']],
  ['options ndots:2', { RES_OPTIONS: 'ndots:0' }, ['db', 'db.corp.test']],
])("the system's file %j, with the host's domain and %j, asks for %j", async (line, env, names) => {
  const [server, other] = [await dnsServer({}), await dnsServer({})];
  vi.spyOn(os, 'hostname').mockReturnValue('box.corp.test');
  for (const [name, value] of Object.entries({ LOCALDOMAIN: undefined, RES_OPTIONS: undefined, ...env }))
    vi.stubEnv(name, value);
  system.text = `nameserver ${server.address}\n${line}`;
  await expect(resolverFor(undefined, { resolvConf }).lookup('db', V4)).rejects.toThrow(/no name/);
  expect(server.queries.map(({ name }) => name)).toEqual(names);
  const own = resolverFor(undefined, { resolvConf: fileWith(`nameserver ${other.address}`) });
  await expect(own.lookup('db', V4)).rejects.toThrow(/no name/);
  expect(other.queries).toMatchObject([{ name: 'db' }]);
});
