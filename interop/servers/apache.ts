import { type Files, launch, type Server, under } from './launch.js';
import { htdigest, htpasswd, REALM, type Users } from './passwords.js';

const MODULES = 'mpm_event alias auth_basic auth_digest authn_core authn_file authz_core authz_user';

/**
 * Serves `files` under /basic/, /digest/ and /stale/, where a Digest nonce lasts one second.
 * Each request is a line of `access.log`, with its status and any challenge.
 */
export function startApache({ files, users }: { files: Files; users: Users }): Promise<Server<'http'>> {
  const load = (name: string) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`;
  return launch({
    name: 'apache',
    ports: ['http'],
    configure(folder, { http }) {
      const area = (path: string, scheme: string, extra = '') => `
        Alias /${path}/ ${folder}/www/
        <Location /${path}/>
          AuthType ${scheme}
          AuthName ${REALM}
          AuthUserFile ${scheme}.users
          Require valid-user
          ${extra}
        </Location>`;
      return {
        command: ['apache2', '-D', 'FOREGROUND', '-d', folder, '-f', 'apache.conf'],
        files: {
          ...under('www', files),
          'Basic.users': htpasswd(users),
          'Digest.users': htdigest(users),
          'apache.conf': `
            ${MODULES.split(' ').map(load).join('\n')}
            Listen 127.0.0.1:${http}
            ServerName localhost
            DefaultRuntimeDir ${folder}
            PidFile apache.pid
            ErrorLog "|/bin/cat"
            CustomLog access.log "%U%q %>s %{WWW-Authenticate}o"
            DocumentRoot www
            StartServers 1
            ${area('basic', 'Basic')}
            ${area('digest', 'Digest')}
            ${area('stale', 'Digest', 'AuthDigestNonceLifetime 1')}
          `,
        },
      };
    },
  });
}
