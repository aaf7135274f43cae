import type { Identity } from '@hawser/test-utils';
import { launch, type Server } from './launch.js';

/** OpenLDAP with no database. Without an identity it refuses StartTLS. */
export function startSlapd({ identity }: { identity?: Identity }): Promise<Server<'ldap'>> {
  return launch({
    name: 'slapd',
    ports: ['ldap'],
    configure: (folder, { ldap }) => ({
      command: ['slapd', '-d', 'none', '-f', 'slapd.conf', '-h', `ldap://127.0.0.1:${ldap}`],
      files: {
        'cert.pem': identity?.cert ?? '',
        'key.pem': identity?.key ?? '',
        // A line that begins with a space would continue the one before it.
        'slapd.conf': identity
          ? `TLSCertificateFile ${folder}/cert.pem\nTLSCertificateKeyFile ${folder}/key.pem\n`
          : '',
      },
    }),
  });
}
