import type { Identity } from '@hawser/test-utils';
import { launch, type Server } from './launch.js';

/** MariaDB with an empty data folder and no accounts, so that any name and password log in. */
export function startMariadb({ identity }: { identity?: Identity }): Promise<Server<'mysql'>> {
  return launch({
    name: 'mariadb',
    ports: ['mysql'],
    configure: (folder, { mysql }) => ({
      command: [
        ...['mariadbd', '--no-defaults', `--datadir=${folder}/data`, `--socket=${folder}/socket`],
        ...['--bind-address=127.0.0.1', `--port=${mysql}`, '--skip-grant-tables', '--skip-name-resolve'],
        ...['--skip-innodb', '--default-storage-engine=Aria'],
        ...(identity ? [`--ssl-cert=${folder}/cert.pem`, `--ssl-key=${folder}/key.pem`] : ['--skip-ssl']),
      ],
      files: { 'data/': '', 'cert.pem': identity?.cert ?? '', 'key.pem': identity?.key ?? '' },
    }),
  });
}
