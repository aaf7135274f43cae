import type { Identity } from '@hawser/test-utils';
import { type Files, launch, type Server, under } from './launch.js';

export interface VsftpdOptions {
  /** They are in `ftp` in its folder, where a session starts. */
  files: Files;
  /**
   * For the user `ftp`. Without root, vsftpd can check no other user and cannot confine a session to its
   * folder, so make this a real secret.
   */
  password: string;
  /** `explicit` demands AUTH TLS, and `implicit` begins with a handshake. */
  tls?: { mode: 'explicit' | 'implicit'; identity: Identity };
}

/**
 * Passive mode only. A data connection must come from the control connection's address and, under TLS,
 * resume its session. Each command is a line of `commands.log`.
 */
export function startVsftpd({ files, password, tls }: VsftpdOptions): Promise<Server<'ftp'>> {
  return launch({
    name: 'vsftpd',
    ports: ['ftp'],
    configure(folder, { ftp }) {
      const settings = {
        listen: 'YES',
        listen_address: '127.0.0.1',
        listen_port: ftp,
        run_as_launching_user: 'YES',
        // Its filter does not know the system calls of today's C library.
        seccomp_sandbox: 'NO',
        port_enable: 'NO',
        anonymous_enable: 'YES',
        anon_root: `${folder}/ftp`,
        anon_world_readable_only: 'NO',
        write_enable: 'YES',
        anon_upload_enable: 'YES',
        anon_umask: '022',
        secure_email_list_enable: 'YES',
        email_password_file: `${folder}/passwords`,
        delay_failed_login: 0,
        xferlog_enable: 'YES',
        log_ftp_protocol: 'YES',
        vsftpd_log_file: `${folder}/commands.log`,
        ...(tls && {
          ssl_enable: 'YES',
          implicit_ssl: tls.mode === 'implicit' ? 'YES' : 'NO',
          rsa_cert_file: `${folder}/identity.pem`,
          ssl_ciphers: 'HIGH',
          allow_anon_ssl: 'YES',
          force_anon_logins_ssl: 'YES',
          force_anon_data_ssl: 'YES',
          require_ssl_reuse: 'YES',
        }),
      };
      return {
        // It reports a failure to start on descriptor 0.
        command: ['sh', '-c', 'exec vsftpd vsftpd.conf 0>&2'],
        files: {
          ...under('ftp', files),
          passwords: `${password}\n`,
          'identity.pem': tls ? tls.identity.key + tls.identity.cert : '',
          'vsftpd.conf': Object.entries(settings)
            .map(([name, value]) => `${name}=${value}\n`)
            .join(''),
        },
      };
    },
  });
}
