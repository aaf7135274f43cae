import type { Identity } from '@hawser/test-utils';
import { launch, type Server } from './launch.js';

export interface StunnelOptions {
  identity: Identity;
  /** The port on 127.0.0.1 that it passes connections to. */
  backend: number;
  /** Demands a client certificate from this authority, and sends an alert if there is none. */
  clientCa?: string;
}

/** Puts TLS in front of a plain server. In front of squid, that makes an https proxy. */
export function startStunnel({ identity, backend, clientCa }: StunnelOptions): Promise<Server<'tls'>> {
  return launch({
    name: 'stunnel',
    ports: ['tls'],
    configure: (folder, { tls }) => ({
      command: ['stunnel4', `${folder}/stunnel.conf`],
      files: {
        'identity.pem': identity.key + identity.cert,
        'clients.pem': clientCa ?? '',
        'stunnel.conf': `
          foreground = yes
          syslog = no
          [front]
          accept = 127.0.0.1:${tls}
          connect = 127.0.0.1:${backend}
          cert = ${folder}/identity.pem
          ${clientCa ? `verifyChain = yes\nCAfile = ${folder}/clients.pem` : ''}
        `,
      },
    }),
  });
}
