import { type Hosts, launch, type Server } from './launch.js';
import type { Users } from './passwords.js';
import { SOURCES } from './sources.js';

export interface TinyproxyOptions {
  hosts: Hosts;
  /** With any, it asks for Basic. */
  users?: Users;
}

export function startTinyproxy({ hosts, users = {} }: TinyproxyOptions): Promise<Server<'proxy'>> {
  const targets = ['127.0.0.1', 'localhost', ...Object.keys(hosts)];
  return launch({
    name: 'tinyproxy',
    ports: ['proxy'],
    hosts,
    configure: (folder, { proxy }) => ({
      command: ['tinyproxy', '-d', '-c', `${folder}/tinyproxy.conf`],
      files: {
        targets: targets.map((name) => `^${name.replaceAll('.', '\\.')}$\n`).join(''),
        'tinyproxy.conf': [
          'Listen 127.0.0.1',
          `Port ${proxy}`,
          `Bind ${SOURCES.tinyproxy}`,
          'LogLevel Warning',
          'Timeout 60',
          `Filter "${folder}/targets"`,
          'FilterDefaultDeny Yes',
          ...Object.entries(users).map(([name, password]) => `BasicAuth ${name} ${password}`),
          '',
        ].join('\n'),
      },
    }),
  });
}
