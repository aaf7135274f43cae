import { execFileSync } from 'node:child_process';
import type { Identity } from '@hawser/test-utils';
import { launch, type Server } from './launch.js';

/** The name (`-un`) or group (`-gn`) of the account that servers run as. */
function account(flag: string): string {
  return execFileSync('id', [flag, ...(process.getuid?.() === 0 ? ['nobody'] : [])], {
    encoding: 'utf8',
  }).trim();
}

/** Dovecot's ManageSieve server, to which nobody can log in. */
export function startDovecot({ identity }: { identity: Identity }): Promise<Server<'sieve'>> {
  return launch({
    name: 'dovecot',
    ports: ['sieve'],
    configure: (folder, { sieve }) => ({
      command: ['dovecot', '-F', '-c', `${folder}/dovecot.conf`],
      files: {
        'cert.pem': identity.cert,
        'key.pem': identity.key,
        users: '',
        'dovecot.conf': `
          base_dir = ${folder}/run
          state_dir = ${folder}/state
          log_path = ${folder}/log
          protocols = sieve
          listen = 127.0.0.1
          default_login_user = ${account('-un')}
          default_internal_user = ${account('-un')}
          default_internal_group = ${account('-gn')}
          ssl_cert = <${folder}/cert.pem
          ssl_key = <${folder}/key.pem
          passdb {
            driver = passwd-file
            args = ${folder}/users
          }
          service anvil {
            chroot =
          }
          service managesieve-login {
            chroot =
            inet_listener sieve {
              port = ${sieve}
            }
          }
        `,
      },
    }),
  });
}
