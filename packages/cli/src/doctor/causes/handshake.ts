import type { Diagnosis, Examination } from '../examination.js';
import { needsProxy } from './other-routes.js';

/** Why a TLS handshake failed with `code`, where no certificate is at fault. */
export async function noHandshake(exam: Examination, code: string): Promise<Diagnosis | undefined> {
  const { url } = exam;
  if (/WRONG_VERSION|PACKET_LENGTH/.test(code)) {
    const plain = new URL(`http://${url.hostname}:${url.port || 443}/`);
    const trial = exam.probe.isProxied
      ? undefined
      : (await exam.fetchFrontPage({ url: plain, flags: { noproxy: '*' } })).trial;
    const cure = {
      text: `Check the port. If it is meant to be plain, use ${plain.origin}`,
      ...(trial && { tried: trial }),
    };
    return { code: 'not-tls', message: `${url.host} does not speak TLS.`, cure };
  }
  if (code.includes('LEGACY_RENEGOTIATION')) {
    const { trial } = await exam.fetchFrontPage({ flags: { legacyServerConnect: true } });
    const settings = {
      flag: '--legacy-server-connect',
      option: 'tls: { legacyServerConnect: true }',
      tried: trial,
    };
    const message = 'The server, or a proxy that inspects TLS, lacks secure renegotiation (RFC 5746).';
    return {
      code: 'old-tls',
      message,
      cure: { text: 'Have it updated. Until then, accept it as it is.', ...settings },
    };
  }
  if (/PROTOCOL_VERSION|UNSUPPORTED_PROTOCOL/.test(code)) {
    const { tlsMin, tlsMax } = exam.flags;
    const isLimited = (tlsMin ?? tlsMax) !== undefined;
    const { trial } = await exam.fetchFrontPage({
      flags: { tlsMin: isLimited ? undefined : 'TLSv1', tlsMax: undefined },
    });
    const cure = isLimited
      ? { text: 'Leave out the flags that limit the version.' }
      : {
          text: 'Have it updated. Until then, allow old versions.',
          flag: '--tlsv1.0',
          option: "tls: { minVersion: 'TLSv1' }",
        };
    return {
      code: 'old-tls',
      message: `${url.host} speaks none of the TLS versions that were offered.`,
      cure: { ...cure, tried: trial },
    };
  }
  if (/CERTIFICATE_REQUIRED|ALERT_(?:UNKNOWN_CA|BAD_CERTIFICATE)/.test(code)) {
    const cure = {
      text: 'Give one that it trusts.',
      flag: '--cert FILE --key FILE',
      option: 'tls: { cert, key }',
    };
    return { code: 'client-certificate', message: `${url.host} wants a client certificate.`, cure };
  }
  if (code !== 'ECONNRESET' && code !== 'ETIMEDOUT') return undefined;
  const fact = `TCP connects, and then the TLS handshake ${code === 'ETIMEDOUT' ? 'stalls' : 'is cut off'}. A firewall may block the name.`;
  const text =
    "Ask the network's administrator about this host. On a VPN, a stall may also mean that the MTU is too high.";
  return (await needsProxy(exam, fact)) ?? { code: 'tls-blocked', message: fact, cure: { text } };
}

/** A server that speaks TLS hangs up on a plain request, or answers it with an alert. */
export async function wantsTls(exam: Examination): Promise<Diagnosis | undefined> {
  const { url, probe } = exam;
  if (url.protocol !== 'http:' || probe.isProxied) return undefined;
  const secure = new URL(`https://${url.hostname}:${url.port || 80}/`);
  const front = await exam.fetchFrontPage({ url: secure, flags: { noproxy: '*' } });
  if (front.probe.handshake === undefined) return undefined;
  const cure = { text: `Use ${secure.origin}`, tried: front.trial };
  return { code: 'tls-only', message: `${url.host} speaks TLS, and the URL asks for plain HTTP.`, cure };
}
