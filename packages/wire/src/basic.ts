import { bytesOfText } from '@hawser/core/kit';

/** A user name and a password, as text. A lone surrogate from U+DC80 to U+DCFF stands for a byte that is not UTF-8. */
export interface Credentials {
  username: string;
  password: string;
}

export function checkCredentials(username: unknown, password: unknown): void {
  if (typeof username !== 'string' || typeof password !== 'string') {
    throw new TypeError('The user name and the password must be strings. For no password, give "".');
  }
}

/** The whole value of an Authorization or Proxy-Authorization field, `Basic …`, in UTF-8 (RFC 7617). */
export function basicCredentials(username: string, password: string): string {
  checkCredentials(username, password);
  if (username.includes(':')) {
    throw new TypeError(
      'Basic authentication cannot carry a user name with a colon. Give the name and the password apart.',
    );
  }
  return `Basic ${bytesOfText(`${username}:${password}`).toString('base64')}`;
}
