// Servers that want NTLM or Negotiate. Other people's code judges each login.
import { launch, type Server } from './launch.js';

/** The password of `CORP\ann`. */
export const NTLM_PASSWORD = 'sésame-42';

const USERS = `CORP:ann:${NTLM_PASSWORD}\n`;

const kerberosEnvironment = ({ folder }: Server<'kdc'>): string[] => [
  `KRB5_CONFIG=${folder}/krb5.conf`,
  `KRB5_KTNAME=${folder}/http.keytab`,
  'KRB5RCACHETYPE=none',
];

/** Squid, with Samba's ntlm_auth and its own Kerberos helper. It reaches loopback addresses alone. */
export function startLoginSquid(kdc: Server<'kdc'>): Promise<Server<'proxy'>> {
  return launch({
    name: 'gssSquid',
    ports: ['proxy'],
    configure: (folder, { proxy }) => ({
      command: [
        'env',
        ...kerberosEnvironment(kdc),
        'squid',
        '-N',
        '-d',
        '1',
        '-n',
        `hawser${proxy}`,
        '-f',
        `${folder}/squid.conf`,
      ],
      files: {
        'smb.conf': '[global]\nworkgroup = CORP\nnetbios name = SQUID\n',
        'ntlm.sh': `exec ntlm_auth --helper-protocol=squid-2.5-ntlmssp --configfile=${folder}/smb.conf --username=ann --domain=CORP --password=${NTLM_PASSWORD}`,
        'squid.conf': `
          http_port 127.0.0.1:${proxy}
          visible_hostname squid.test
          pid_filename none
          cache_log /dev/stderr
          logformat brief %un %rm %ru %>Hs
          access_log stdio:${folder}/access.log brief
          cache deny all
          max_filedescriptors 1024
          shutdown_lifetime 0 seconds
          pinger_enable off

          hosts_file ${folder}/hosts
          dns_nameservers 127.254.254.254
          url_rewrite_extras "%>a"
          store_id_extras "%>a"
          udp_incoming_address 127.0.0.1
          tcp_outgoing_address 127.0.0.1
          acl loopback dst -n 127.0.0.1
          http_access deny !loopback

          auth_param negotiate program /usr/lib/squid/negotiate_kerberos_auth -s GSS_C_NO_NAME
          auth_param ntlm program /bin/sh ${folder}/ntlm.sh
          acl user proxy_auth REQUIRED
          http_access allow user
        `,
      },
    }),
  });
}

/** Apache with mod_auth_gssapi, for Kerberos and for gss-ntlmssp. `X-User` names whoever was let in. */
export function startLoginApache(kdc: Server<'kdc'>): Promise<Server<'http'>> {
  const modules = ['mpm_event', 'authn_core', 'authz_core', 'authz_user', 'auth_gssapi', 'headers'];
  return launch({
    name: 'gssApache',
    ports: ['http'],
    configure: (folder, { http }) => ({
      command: [
        'env',
        ...kerberosEnvironment(kdc),
        `NTLM_USER_FILE=${folder}/users`,
        'apache2',
        '-D',
        'FOREGROUND',
        '-d',
        folder,
        '-f',
        'apache.conf',
      ],
      files: {
        users: USERS,
        'www/page': 'private',
        'apache.conf': `
          ${modules.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
          Listen 127.0.0.1:${http}
          ServerName localhost
          DefaultRuntimeDir ${folder}
          PidFile apache.pid
          ErrorLog "|/bin/cat"
          DocumentRoot www
          StartServers 1
          <Location />
            AuthType GSSAPI
            AuthName corp
            GssapiAllowedMech krb5
            GssapiAllowedMech ntlmssp
            GssapiConnectionBound On
            Require valid-user
            Header set X-User "expr=%{REMOTE_USER}"
          </Location>
        `,
      },
    }),
  });
}

// At /other it expects the binding of another certificate, as a server does when a login has been relayed to it.
const BINDING_SERVER = `
import base64, hashlib, http.server, socketserver, ssl, sys
import gssapi

class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = 'HTTP/1.1'

    def do_GET(self):
        token = base64.b64decode(self.headers['Authorization'].split()[1])
        if token[8] == 1:
            der = b'' if self.path == '/other' else ssl.PEM_cert_to_DER_cert(open('cert.pem').read())
            data = b'tls-server-end-point:' + hashlib.sha256(der).digest()
            bindings = gssapi.raw.ChannelBindings(application_data=data)
            self.context = gssapi.SecurityContext(usage='accept', channel_bindings=bindings)
        try:
            reply = self.context.step(token)
            self.send_response(200 if self.context.complete else 401)
            if reply:
                self.send_header('WWW-Authenticate', 'NTLM ' + base64.b64encode(reply).decode())
        except gssapi.exceptions.GSSError:
            self.send_response(401)
        self.send_header('Content-Length', '0')
        self.end_headers()

tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
tls.load_cert_chain('cert.pem', 'key.pem')
server = socketserver.ThreadingTCPServer(('127.0.0.1', int(sys.argv[1])), Handler)
server.socket = tls.wrap_socket(server.socket, server_side=True)
server.serve_forever()
`;

/** https with gss-ntlmssp, which checks the channel binding. `cert` is one certificate, signed with SHA-256. */
export function startBindingServer({ cert, key }: { cert: string; key: string }): Promise<Server<'https'>> {
  return launch({
    name: 'gssPython',
    ports: ['https'],
    configure: (folder, { https }) => ({
      command: [
        'env',
        'KRB5_CONFIG=/dev/null',
        `NTLM_USER_FILE=${folder}/users`,
        'python3',
        'server.py',
        `${https}`,
      ],
      files: { users: USERS, 'cert.pem': cert, 'key.pem': key, 'server.py': BINDING_SERVER },
    }),
  });
}
