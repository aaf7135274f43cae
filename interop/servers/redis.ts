import type { Identity } from '@hawser/test-utils';
import { launch, type Server } from './launch.js';

/** Redis, with no password and nothing saved. */
export function startRedis({ identity }: { identity: Identity }): Promise<Server<'plain' | 'tls'>> {
  return launch({
    name: 'redis',
    ports: ['plain', 'tls'],
    configure: (_, { plain, tls }) => ({
      command: [
        ...['redis-server', '--bind', '127.0.0.1', '--port', `${plain}`, '--tls-port', `${tls}`],
        // The proxies connect from addresses such as 127.0.0.13, which Redis does not count as local.
        ...['--save', '', '--protected-mode', 'no'],
        ...['--tls-cert-file', 'cert.pem', '--tls-key-file', 'key.pem', '--tls-auth-clients', 'no'],
      ],
      files: { 'cert.pem': identity.cert, 'key.pem': identity.key },
    }),
  });
}
