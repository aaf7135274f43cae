import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';

/** Passwords by user name. */
export type Users = Record<string, string>;

export const REALM = 'interop';

/** The password file for Basic, as Apache and squid read it. */
export function htpasswd(users: Users): string {
  const hash = (input: string) => execFileSync('openssl', ['passwd', '-apr1', '-stdin'], { input });
  return Object.entries(users)
    .map(([name, password]) => `${name}:${hash(password)}`)
    .join('');
}

/** The password file for Digest: H(A1) of RFC 7616 §3.4.2. */
export function htdigest(users: Users): string {
  const hash = (text: string) => createHash('md5').update(text).digest('hex');
  return Object.entries(users)
    .map(([name, password]) => `${name}:${REALM}:${hash(`${name}:${REALM}:${password}`)}\n`)
    .join('');
}
