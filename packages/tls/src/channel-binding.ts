import { nodeCrypto } from '@hawser/core/kit';
import { X509 } from '@hawser/x509/kit';
import { tlsInfo } from './info.js';

/**
 * The `tls-server-end-point` channel binding of a socket from `tlsDialer` or `startTls`, with its prefix
 * (RFC 5929 §4). A login that includes it cannot be passed on to a server with another certificate.
 * For any other socket it is `undefined`.
 */
export function channelBinding(socket: object): Buffer | undefined {
  const der = tlsInfo(socket)?.sent[0]?.der;
  if (der === undefined) return undefined;
  // The signature's own hash, unless that is weak or there is none.
  const named = X509.from(der).fields.signed.scheme?.hash;
  const hash = !named || named === 'md5' || named === 'sha1' ? 'sha256' : named;
  return Buffer.concat([
    Buffer.from('tls-server-end-point:'),
    nodeCrypto().createHash(hash).update(der).digest(),
  ]);
}
