import { lazyImport } from '@hawser/core/kit';
import { type Credentials, checkCredentials } from '../basic.js';
import type { TokenProvider } from '../login.js';
import type { NtlmOptions } from './context.js';

const load = lazyImport('NTLM', () => import('./context.js'));

/**
 * The tokens of NTLMv2 (MS-NLMP), for a `Login`. The user name is `DOMAIN\user`, `user@realm` or a bare name.
 *
 * @example
 * const login = new Login('ntlm', ntlmTokens({ username: 'CORP\\ann', password }), { host: 'intranet.example' });
 */
export function ntlmTokens(credentials: Credentials, options: NtlmOptions = {}): TokenProvider {
  checkCredentials(credentials?.username, credentials?.password);
  return async (peer) => new (await load()).NtlmContext(credentials, peer, options);
}
