import type { Identity } from '@hawser/test-utils';
import { launch, type Server } from './launch.js';

export interface UnboundOptions {
  /** The one zone that it answers for, such as `lab.test`. */
  zone: string;
  /** Lines of a zone file, such as `www A 127.0.0.1`. The TTL is 300 unless a line gives one. */
  records: readonly string[];
  /** For DNS over TLS and over HTTPS. */
  identity: Identity;
  /** Leaves out the log of queries, which a benchmark should not pay for. */
  quiet?: boolean;
}

/** `dns` takes UDP and TCP, and `doh` serves /dns-query. Each query is a line of `queries.log`. */
export function startUnbound(options: UnboundOptions): Promise<Server<'dns' | 'dot' | 'doh'>> {
  const { zone, records, identity, quiet } = options;
  return launch({
    name: 'unbound',
    ports: ['dns', 'dot', 'doh'],
    configure: (folder, { dns, dot, doh }) => ({
      command: ['unbound', '-d', '-p', '-c', `${folder}/unbound.conf`],
      files: {
        'cert.pem': identity.cert,
        'key.pem': identity.key,
        zone: [`$ORIGIN ${zone}.`, '$TTL 300', '@ SOA ns admin 7 7200 900 604800 60', ...records, ''].join(
          '\n',
        ),
        'unbound.conf': `
          server:
            directory: "${folder}"
            chroot: ""
            username: ""
            logfile: "queries.log"
            log-queries: ${quiet ? 'no' : 'yes'}

            interface: 127.0.0.1@${dns}
            interface: 127.0.0.1@${dot}
            interface: 127.0.0.1@${doh}
            # Sharing a port would hide that another program has it.
            so-reuseport: no
            incoming-num-tcp: 100
            max-udp-size: 1232
            tls-port: ${dot}
            https-port: ${doh}
            tls-service-pem: "cert.pem"
            tls-service-key: "key.pem"

            # It never recurses: other names are refused, and no address may be asked.
            module-config: "iterator"
            local-zone: "." refuse
            local-zone: "${zone}." transparent
            do-ip6: no
            do-not-query-address: 0.0.0.0/0
            outgoing-interface: 127.0.0.1
          auth-zone:
            name: "${zone}."
            zonefile: "zone"
            for-upstream: no
        `,
      },
    }),
  });
}
