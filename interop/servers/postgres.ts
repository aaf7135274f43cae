import type { Identity } from '@hawser/test-utils';
import { launch, type Server } from './launch.js';

// Debian keeps the programs in a folder for each version. PostgreSQL refuses a key that others can read.
const SCRIPT = `
bin=$(ls -d /usr/lib/postgresql/*/bin | tail -n 1)
chmod 600 key.pem
$bin/initdb --pgdata=data --username=postgres --auth=trust --no-sync --no-locale >/dev/null &&
echo 'host all all 127.0.0.0/8 trust' >>data/pg_hba.conf &&
exec $bin/postgres -D data "$@"
`;

/** PostgreSQL, in which the user `postgres` needs no password. It offers TLS if it has an identity. */
export function startPostgres({ identity }: { identity?: Identity } = {}): Promise<Server<'postgres'>> {
  return launch({
    name: 'postgres',
    ports: ['postgres'],
    ready: 'ready to accept connections',
    configure: (folder, { postgres }) => ({
      command: [
        ...['sh', '-c', SCRIPT, 'postgres', '-h', '127.0.0.1', '-p', `${postgres}`, '-k', '', '-F'],
        ...(identity ? ['-l', `--ssl_cert_file=${folder}/cert.pem`, `--ssl_key_file=${folder}/key.pem`] : []),
      ],
      files: { 'cert.pem': identity?.cert ?? '', 'key.pem': identity?.key ?? '' },
    }),
  });
}
