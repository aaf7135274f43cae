import type { Identity } from '@hawser/test-utils';
import { type Files, launch, type Server, under } from './launch.js';

export interface Site extends Pick<Identity, 'key' | 'cert'> {
  /** A second certificate, for another type of key. */
  other?: Pick<Identity, 'key' | 'cert'>;
  /** In place of `TLSv1.2 TLSv1.3`. It counts only for the first site, and allows every cipher. */
  protocols?: string;
  /** Demands a client certificate from this authority. */
  clientCa?: string;
  /** An OCSP response to staple, as DER. */
  staple?: Uint8Array;
}

export interface NginxOptions {
  /** What it serves. They are in `www` in its folder. */
  files: Files;
  /** By server name. The first also answers for every other name. */
  sites: Record<string, Site>;
  /** Requests on one connection, before `Connection: close` or GOAWAY. */
  keepaliveRequests?: number;
  /** Streams at once on an HTTP/2 connection. */
  maxStreams?: number;
  /** Leaves out the access log and the X- fields, which a benchmark should not pay for. */
  quiet?: boolean;
}

const WITNESS = `
  log_format brief '$connection $request_method $request_uri $status';
  access_log access.log brief;
  add_header X-Client $remote_addr always;
  add_header X-Connection $connection always;
  add_header X-Method $request_method always;
  add_header X-Protocol $server_protocol always;
  add_header X-Authorization $http_authorization always;
  add_header X-Proxy-Authorization $http_proxy_authorization always;
  add_header X-Via $http_via always;
  add_header X-Certificate $ssl_client_s_dn always;
  add_header X-Resumed $ssl_session_reused always;
`;

const routes = (folder: string): string => `
  location /gzip/ { alias ${folder}/www/; gzip on; gzip_types *; gzip_proxied any; }
  location /slow/ { alias ${folder}/www/; limit_rate 16k; }
  location /uploads/ { dav_methods PUT; client_max_body_size 0; }
  location /uploads/small/ { dav_methods PUT; client_max_body_size 1k; }
  location = /accept { return 200 accepted; }
  location = /1024.json { error_page 405 =200 $uri; }
  location = /loop { return 302 /loop; }
  ${[301, 302, 303, 307, 308].map((status) => `location = /${status} { return ${status} $args; }`).join('\n')}
`;

/**
 * `https` offers HTTP/1.1 alone, and `h2` HTTP/2 as well. All ports are open on 127.0.0.1 and ::1.
 * X- fields in each response tell what nginx saw of the request.
 *
 * - `/gzip/FILE` is compressed, and `/slow/FILE` comes at 16 KiB a second.
 * - `/uploads/NAME` takes a PUT, and `/uploads/small/NAME` one of up to 1 KiB. `/accept` takes any method, and
 *   the file `/1024.json` a POST too.
 * - `/301?URL` redirects there, as do 302, 303, 307 and 308. `/loop` redirects to itself.
 */
export async function startNginx(options: NginxOptions): Promise<Server<'http' | 'https' | 'h2'>> {
  const sites = Object.entries(options.sites);
  if (sites.length === 0) throw new TypeError('nginx needs at least one site for its TLS ports.');
  const listen = (port: number, flags = '') =>
    `listen 127.0.0.1:${port} ${flags}; listen [::1]:${port} ${flags};`;
  return launch({
    name: 'nginx',
    ports: ['http', 'https', 'h2'],
    configure(folder, { http, https, h2 }) {
      const files = { ...under('www', options.files), ...under('www/uploads') };
      const servers = sites.map(([name, { key, cert, other, protocols, clientCa, staple }]) => {
        files[`${name}.pem`] = key + cert;
        if (other) files[`${name}.other`] = other.key + other.cert;
        if (clientCa) files[`${name}.clients`] = clientCa;
        if (staple) files[`${name}.ocsp`] = staple;
        return `server {
          server_name ${name};
          ${listen(https, 'ssl')}
          ${listen(h2, 'ssl http2')}
          ssl_certificate ${name}.pem;
          ssl_certificate_key ${name}.pem;
          ${other ? `ssl_certificate ${name}.other; ssl_certificate_key ${name}.other;` : ''}
          ${protocols ? `ssl_protocols ${protocols}; ssl_ciphers ALL:@SECLEVEL=0;` : ''}
          ${clientCa ? `ssl_verify_client on; ssl_client_certificate ${name}.clients;` : ''}
          ${staple ? `ssl_stapling on; ssl_stapling_file ${name}.ocsp;` : ''}
          ${routes(folder)}
        }`;
      });
      files['nginx.conf'] = `
        daemon off;
        pid nginx.pid;
        error_log stderr;
        events { worker_connections 1000; }
        http {
          ${['client_body', 'fastcgi', 'proxy', 'scgi', 'uwsgi'].map((use) => `${use}_temp_path tmp;`).join(' ')}
          ${options.quiet ? 'access_log off;' : WITNESS}
          root www;
          types { application/json json; }
          default_type application/octet-stream;
          sendfile on;
          absolute_redirect off;
          keepalive_requests ${options.keepaliveRequests ?? 1_000_000_000};
          http2_max_concurrent_streams ${options.maxStreams ?? 128};
          server_names_hash_bucket_size 128;
          server_names_hash_max_size 8192;
          ssl_protocols TLSv1.2 TLSv1.3;
          server { ${listen(http)} ${routes(folder)} }
          ${servers.join('\n')}
        }
      `;
      return { files, command: ['nginx', '-e', 'stderr', '-p', folder, '-c', 'nginx.conf'] };
    },
  });
}
