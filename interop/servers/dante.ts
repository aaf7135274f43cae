import { type Hosts, launch, type Server } from './launch.js';
import { SOURCES } from './sources.js';

const rule = (kind: string, to: string): string => `${kind} pass {\n from: 127.0.0.0/8 to: ${to}\n}`;

/** SOCKS4 and SOCKS5, with no password. Whatever no rule passes is refused. */
export function startDante({ hosts }: { hosts: Hosts }): Promise<Server<'proxy'>> {
  return launch({
    name: 'dante',
    ports: ['proxy'],
    hosts,
    configure: (folder, { proxy }) => ({
      command: ['danted', '-f', `${folder}/danted.conf`, '-p', `${folder}/danted.pid`],
      files: {
        'danted.conf': `
          logoutput: stderr
          internal: 127.0.0.1 port = ${proxy}
          external: ${SOURCES.dante}
          external: ::1
          clientmethod: none
          socksmethod: none
          ${rule('client', '127.0.0.1/32')}
          ${rule('socks', '127.0.0.1/32')}
          ${rule('socks', '::1/128')}
        `,
      },
    }),
  });
}
