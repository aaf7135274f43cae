import { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import tls from 'node:tls';
import { createDialer } from '@hawser/connect';
import {
  canonicalTarget,
  type Dial,
  hostPort,
  limitsOf,
  milestones,
  operation,
  toHawserError,
  within,
} from '@hawser/core';
import { Certificate } from './certificate.js';
import { CertificateError } from './errors.js';
import { INFO, type TlsInfo } from './info.js';
import type { TlsOptions } from './options.js';
export function tlsDialer(options: TlsOptions & { dialer?: Dial } = {}): Dial {
  const dialer = options.dialer ?? createDialer();
  let secureContext: tls.SecureContext | undefined;
  return async (given, call) => {
    const limits = limitsOf(call);
    const target = canonicalTarget(given);
    const subject = hostPort(target.host, target.port);
    const { cert, key, pfx, passphrase, minVersion, maxVersion, crl } = options;
    const ca = options.extraCa ? [options.ca ?? tls.rootCertificates, options.extraCa].flat() : options.ca;
    secureContext ??= tls.createSecureContext({
      ca,
      cert,
      key,
      pfx,
      passphrase,
      minVersion,
      maxVersion,
      crl,
    } as tls.SecureContextOptions);
    const raw = await within(
      limits,
      'connect',
      subject,
      () => dialer(target, limits),
      (late) => late.destroy(),
    );
    const host = (target.servername ?? options.servername ?? target.host).replace(/\.$/, '');
    return operation<tls.TLSSocket>(limits, 'tls', subject, (resolve, reject) => {
      const socket = tls.connect({
        socket: raw,
        host,
        servername: isIP(host) ? undefined : host,
        secureContext,
        rejectUnauthorized: false,
        ALPNProtocols: target.alpn ?? options.alpn?.slice(),
      });
      socket.on('error', (error) =>
        reject(toHawserError(error, 'tls', `The TLS handshake with ${subject} failed`)),
      );
      socket.once('secureConnect', () => {
        const chain: Certificate[] = [];
        for (let at = socket.getPeerCertificate(true); at?.raw; at = at.issuerCertificate) {
          chain.push(new Certificate(new X509Certificate(at.raw)));
          if (at.issuerCertificate === at) break;
        }
        const info: TlsInfo = {
          protocol: socket.getProtocol() as string,
          cipher: socket.getCipher().standardName,
          alpn: socket.alpnProtocol || undefined,
          resumed: false,
          valid: socket.authorized,
          sent: chain,
          chain,
          problems: [],
          warnings: [],
        };
        Object.defineProperty(socket, INFO, { value: info });
        Object.assign(milestones(socket), milestones(raw), { tls: performance.now() });
        const code = String(socket.authorizationError);
        if (socket.authorized || options.verify === false) resolve(socket);
        else
          reject(
            new CertificateError(`The certificate of ${subject} was refused: ${code}`, { code, tls: info }),
          );
      });
      return (failed) => {
        if (failed) socket.destroy();
      };
    }).catch((error) => {
      raw.destroy();
      throw error;
    });
  };
}
