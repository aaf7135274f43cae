import { type Hosts, launch, type Server } from './launch.js';
import { htdigest, htpasswd, REALM, type Users } from './passwords.js';
import { SOURCES } from './sources.js';

export interface SquidOptions {
  hosts: Hosts;
  users: Users;
  /** The ports that `stock` tunnels to. They stand in for the 443 of the packaged configuration. */
  tlsPorts: readonly number[];
}

const PORTS = ['open', 'basic', 'digest', 'stock'] as const;

/** `basic` and `digest` ask for a password. Each request is a line of `access.log`. */
export function startSquid({
  hosts,
  users,
  tlsPorts,
}: SquidOptions): Promise<Server<(typeof PORTS)[number]>> {
  return launch({
    name: 'squid',
    ports: PORTS,
    hosts,
    configure: (folder, ports) => ({
      // The service name keeps its shared memory apart from that of any other squid.
      command: ['squid', '-N', '-d', '1', '-n', `hawser${ports.open}`, '-f', `${folder}/squid.conf`],
      files: {
        htpasswd: htpasswd(users),
        htdigest: htdigest(users),
        'squid.conf': `
          ${PORTS.map((name) => `http_port 127.0.0.1:${ports[name]} name=${name}`).join('\n')}
          ${PORTS.map((name) => `acl at_${name} myportname ${name}`).join('\n')}
          visible_hostname squid.test
          pid_filename none
          cache_log /dev/null
          logformat brief %>a %un %rm %ru %>Hs
          access_log stdio:${folder}/access.log brief
          cache deny all
          max_filedescriptors 1024
          shutdown_lifetime 0 seconds
          pinger_enable off

          # Squid has a resolver of its own. Names outside the hosts file are refused before it is asked,
          # and it is given an unused loopback address so that it does not read resolv.conf.
          hosts_file ${folder}/hosts
          dns_nameservers 127.254.254.254
          # Their defaults mention the client's name, which turns reverse look-ups on.
          url_rewrite_extras "%>a"
          store_id_extras "%>a"
          udp_incoming_address 127.0.0.1
          tcp_outgoing_address ${SOURCES.squid}
          acl known_name dstdomain -n localhost ${Object.keys(hosts).join(' ')}
          acl loopback dst -n 127.0.0.1 ::1
          http_access deny !known_name !loopback

          acl SSL_ports port ${tlsPorts.join(' ')}
          http_access deny at_stock CONNECT !SSL_ports

          auth_param basic program /usr/lib/squid/basic_ncsa_auth ${folder}/htpasswd
          auth_param basic realm ${REALM}
          auth_param digest program /usr/lib/squid/digest_file_auth -c ${folder}/htdigest
          auth_param digest realm ${REALM}
          auth_schemes basic at_basic
          auth_schemes digest at_digest
          acl user proxy_auth REQUIRED
          http_access deny at_basic !user
          http_access deny at_digest !user
          http_access allow all
        `,
      },
    }),
  });
}
