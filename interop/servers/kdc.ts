import { launch, type Server } from './launch.js';

/**
 * An MIT KDC for the realm CORP.TEST. Its folder has `krb5.conf`, which makes no DNS look-ups, `ann.keytab` for the
 * user ann, and `http.keytab` for the service HTTP/localhost.
 */
export function startKdc(): Promise<Server<'kdc'>> {
  return launch({
    name: 'kdc',
    ports: ['kdc'],
    configure: (folder, { kdc }) => ({
      command: [
        'env',
        `KRB5_CONFIG=${folder}/krb5.conf`,
        `KRB5_KDC_PROFILE=${folder}/krb5.conf`,
        'sh',
        '-e',
        'start.sh',
      ],
      files: {
        'start.sh': `
          kdb5_util create -s -P master
          for each in ann:ann HTTP/localhost:http; do
            kadmin.local -p admin addprinc -randkey \${each%:*}
            kadmin.local -p admin ktadd -k \${each#*:}.keytab \${each%:*}
          done
          exec krb5kdc -n
        `,
        'krb5.conf': `
[libdefaults]
  default_realm = CORP.TEST
  dns_lookup_kdc = false
  dns_lookup_realm = false
  dns_uri_lookup = false
  dns_canonicalize_hostname = false
  qualify_shortname = ""
  rdns = false
[realms]
  CORP.TEST = {
    kdc = 127.0.0.1:${kdc}
    kdc_listen = 127.0.0.1:${kdc}
    kdc_tcp_listen = 127.0.0.1:${kdc}
    database_name = ${folder}/principal
    key_stash_file = ${folder}/stash
  }
[logging]
  default = STDERR
`,
      },
    }),
  });
}
