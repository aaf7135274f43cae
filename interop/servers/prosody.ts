import type { Identity } from '@hawser/test-utils';
import { type Files, launch, type Server } from './launch.js';

/** An XMPP server with a certificate for each domain, and ports for clients and for other servers. */
export function startProsody({
  domains,
}: {
  domains: Record<string, Identity>;
}): Promise<Server<'client' | 'server'>> {
  return launch({
    name: 'prosody',
    ports: ['client', 'server'],
    configure(folder, { client, server }) {
      const files: Files = { 'data/': '', 'certs/': '' };
      const hosts = Object.entries(domains).map(([name, { key, cert }]) => {
        Object.assign(files, { [`certs/${name}.crt`]: cert, [`certs/${name}.key`]: key });
        return `VirtualHost "${name}"`;
      });
      files['prosody.cfg.lua'] = `
        data_path = "${folder}/data"
        certificates = "${folder}/certs"
        log = { warn = "*console" }
        interfaces = { "127.0.0.1" }
        c2s_ports = { ${client} }
        s2s_ports = { ${server} }
        modules_enabled = { "tls", "saslauth" }
        ${hosts.join('\n')}
      `;
      return { files, command: ['prosody', '-F', '--config', `${folder}/prosody.cfg.lua`] };
    },
  });
}
