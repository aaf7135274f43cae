import { redactUrl } from '@hawser/core/kit';
import { type Certificate, CertificateError, type TlsInfo } from '@hawser/tls';
import { X509 } from '@hawser/x509/kit';
import { dateOf, shortName } from '../../cert/formats/wording.js';
import { inFlagTerms, inProxyTerms } from '../../remedies.js';
import { describeSkew, peerTime } from '../clock.js';
import type { Cure, Diagnosis, Examination } from '../examination.js';
import { PORTAL_WORDS, portalOf } from '../portal.js';
import { isAboutTrust, isDefault } from '../stores.js';
import { captivePortal } from './reply.js';

const INSPECTORS =
  /inspect|intercept|decrypt|proxy|firewall|zscaler|netskope|forti(?:net|gate)|palo alto|blue ?coat|umbrella|sophos|forcepoint|mitm|fiddler|kaspersky|avast|eset ssl/i;

const nameOf = (distinguished: string): string => `"${shortName(distinguished)}"`;
const leafOf = ({ sent }: TlsInfo): Certificate => sent[0] as Certificate;
const topOf = ({ chain }: TlsInfo): Certificate => chain.at(-1) as Certificate;

function addRoot(exam: Examination, path: string): Omit<Cure, 'text'> {
  const isProxy = exam.isProxyHandshake;
  const tls = `tls: { extraCa: readFileSync(${JSON.stringify(path)}) }`;
  return {
    flag: `--${isProxy ? 'proxy-' : ''}extra-cacert ${path}`,
    option: isProxy ? `proxy: { url, ${tls} }` : tls,
    // The variable adds to the default roots, which a flag may have replaced.
    ...(exam.stores[0]?.used && { variable: `NODE_EXTRA_CA_CERTS=${path}` }),
  };
}

/** The root is on this machine, in a store that did not count. */
async function unusedStore(exam: Examination, tls: TlsInfo): Promise<Diagnosis | undefined> {
  const store = exam.stores.find(({ trusts, used }) => trusts && !used);
  if (store === undefined) return undefined;
  const { flags, isProxyHandshake: isProxy } = exam;
  const own = (isProxy ? flags.proxyTls : flags) ?? {};
  const root = nameOf(topOf(tls).issuer);
  if (store.path !== undefined && !isDefault(store)) {
    const changed = { extraCacert: [...(own.extraCacert ?? []), store.path] };
    const tried = await exam.retry(isProxy ? { proxyTls: { ...own, ...changed } } : changed);
    const message = `The chain leads to ${root}, which is in the file that ${store.name} names. That file was not read.`;
    return {
      code: 'unused-store',
      message,
      cure: { text: 'Trust that file too.', ...addRoot(exam, store.path), tried },
    };
  }
  const replacer = exam.stores.find(({ name, used }) => used && /(?<!extra)-cacert$|^CURL/.test(name));
  const tried = await (isProxy
    ? exam.retry({ proxyTls: { ...own, cacert: undefined } })
    : exam.retry({}, { tls: { ca: undefined } }));
  return {
    code: 'unused-store',
    message: `The chain is trusted by ${store.name}, but ${replacer?.name} replaces the default roots.`,
    cure: {
      text: `Add the file to the default roots, in place of ${replacer?.name}.`,
      ...addRoot(exam, replacer?.path ?? 'FILE'),
      tried,
    },
  };
}

async function missingIntermediate(exam: Examination, tls: TlsInfo): Promise<Diagnosis | undefined> {
  const top = topOf(tls);
  if (top.subject === top.issuer || exam.isProxyHandshake) return undefined;
  const canFetch = (X509.from(top.der).extensions.issuerUrls ?? []).length > 0;
  const tried = canFetch && !exam.flags.aia ? await exam.retry({ aia: true }) : undefined;
  // A proxy that inspects also sends a lone certificate, but one that says nothing of where its issuer is.
  const looksInspected = INSPECTORS.test(top.issuer) || (exam.probe.isProxied && !canFetch);
  if (!tried?.works && (tls.chain.length > 1 || looksInspected)) return undefined;
  const message = `${exam.url.host} does not send the intermediate certificate ${nameOf(top.issuer)}.`;
  const text = 'Have its owner add that to the chain.';
  if (tried?.works) {
    const cure = {
      text: `${text} Until then, have it fetched, as browsers do.`,
      flag: '--aia',
      option: 'tls: { aia: true }',
      tried,
    };
    return { code: 'missing-intermediate', message, cure };
  }
  return {
    code: 'missing-intermediate',
    message: `${message} Or else that is a private root, which is not trusted here.`,
    cure: {
      text: `${text} Until then, get that certificate from its issuer, and trust it.`,
      ...addRoot(exam, 'issuer.pem'),
      notTried: tried ? `--aia did not help: ${tried.outcome}` : '--aia cannot fetch it.',
    },
  };
}

async function unknownRoot(exam: Examination, tls: TlsInfo): Promise<Diagnosis> {
  const top = topOf(tls);
  const { probe, isProxyHandshake: isProxy } = exam;
  const peer = isProxy ? `the proxy ${probe.failedProxy}` : exam.url.host;
  const hasRoot = top.subject === top.issuer;
  const isSelfSigned = hasRoot && tls.chain.length === 1;
  const isNamed = !isSelfSigned && tls.chain.some(({ issuer }) => INSPECTORS.test(issuer));
  const fact = `The certificate of ${peer} is ${isSelfSigned ? 'self-signed' : `issued under ${nameOf(top.issuer)}`}, and no store here trusts it.`;
  const isInspected = !isProxy && (isNamed || (probe.isProxied && !isSelfSigned));
  const inspector = probe.isProxied ? 'The proxy' : 'Something on this network';
  const owner = isInspected ? "your network's administrator" : 'its owner';
  // Only the owner can vouch for a root. The one that the peer sent may be anybody's.
  const check = hasRoot ? ` Its SHA-256 fingerprint should be ${top.sha256}` : '';
  const trial =
    hasRoot && !isProxy ? (await exam.fetchFrontPage({ tls: { extraCa: top.pem } })).trial : undefined;
  return {
    code: isInspected ? 'tls-inspection' : isSelfSigned ? 'self-signed' : 'untrusted-root',
    message: isInspected
      ? `${inspector} ${isNamed ? 'inspects TLS' : 'probably inspects TLS, unless the site has a private CA'}. ${fact}`
      : fact,
    cure: {
      text: `Get ${isSelfSigned ? 'the' : 'that root'} certificate from ${owner}, and trust it.${check}`,
      ...addRoot(exam, 'root.pem'),
      ...(trial ? { tried: trial } : { notTried: 'It needs the certificate.' }),
    },
  };
}

async function outOfDate(exam: Examination, tls: TlsInfo, certificate: Certificate): Promise<Diagnosis> {
  // Verification would fail again, so it is turned off. The pin makes sure that the same peer tells the time.
  const front = exam.isProxyHandshake
    ? undefined
    : await exam.fetchFrontPage({ tls: { verify: false, pins: leafOf(tls).pin } });
  const time = front && peerTime(front.probe);
  const fits =
    time !== undefined &&
    tls.chain.every(({ notBefore, notAfter }) => +notBefore <= time && time <= +notAfter);
  const isEarly = Date.now() < +certificate.notBefore;
  const fact = `${nameOf(certificate.subject)} ${isEarly ? `is not valid until ${dateOf(certificate.notBefore)}` : `expired on ${dateOf(certificate.notAfter)}`}`;
  if (fits || (isEarly && time === undefined)) {
    return {
      code: 'wrong-clock',
      message: `${fits ? describeSkew(time) : "This machine's clock is probably behind"}. It says ${dateOf(new Date())}, and ${fact}.`,
      cure: {
        text: "Set this machine's clock, or turn on its time synchronisation.",
        ...(fits && {
          tried: {
            works: true,
            outcome: `The dates are good at the server's time, ${new Date(time).toISOString()}.`,
          },
        }),
      },
    };
  }
  return {
    code: isEarly ? 'not-yet-valid' : 'expired',
    message: `The certificate ${fact}${time === undefined ? '' : ", by the server's own clock too"}.`,
    cure: {
      text: `Have its owner ${isEarly ? 'serve one that is valid now' : 'renew it'}. No setting here cures that safely.`,
    },
  };
}

/** A portal cannot redirect an https request, so it shows its own certificate. Plain http reveals it. */
async function portalBehind(exam: Examination, tls: TlsInfo): Promise<Diagnosis | undefined> {
  const { url } = exam;
  const plain = new URL(`http://${url.hostname}/`);
  // With a proxy on either route, plain http might go another way than the request did.
  if (url.port === '' && !exam.probe.isProxied) {
    const { reply } = (await exam.fetchFrontPage({ url: plain, flags: { noproxy: '*' } })).probe;
    const portal = reply && portalOf(reply, plain);
    if (portal) return captivePortal(`${redactUrl(plain)} leads to a sign-in page`, portal.page);
  }
  const { names, subject } = leafOf(tls);
  if (!PORTAL_WORDS.test([...names, subject].join().replace(/portal/gi, ''))) return undefined;
  return captivePortal(`the certificate is that of ${nameOf(subject)}`, undefined);
}

async function wrongHost(exam: Examination, tls: TlsInfo): Promise<Diagnosis> {
  const { names, subject } = leafOf(tls);
  const used = exam.connections.find((each) => each.used);
  const where = used && !exam.probe.isProxied ? ` at ${used.address}` : '';
  return (
    (await portalBehind(exam, tls)) ?? {
      code: 'wrong-host',
      message: `The server${where} has a certificate for ${names.slice(0, 3).join(', ') || nameOf(subject)}, and not for ${exam.url.hostname}.`,
      cure: {
        text: 'Check that this is the right address. If so, use one of those names, or have its owner add this one.',
      },
    }
  );
}

/** Why a certificate was refused. */
export async function certificateCause(exam: Examination): Promise<Diagnosis | undefined> {
  const { error, failure } = exam.probe;
  if (!(error instanceof CertificateError)) return undefined;
  const { tls } = error;
  const find = (...codes: string[]) => tls.problems.find(({ code }) => codes.includes(code));
  // With -k only a pin or a stapled status can refuse it.
  if (exam.isProxyHandshake || !exam.flags.insecure) {
    if (find('hostname-mismatch') && !exam.isProxyHandshake) return wrongHost(exam, tls);
    if (tls.problems.some(isAboutTrust))
      return (
        (await unusedStore(exam, tls)) ?? (await missingIntermediate(exam, tls)) ?? unknownRoot(exam, tls)
      );
    const dated = find('expired', 'not-yet-valid');
    if (dated) return outOfDate(exam, tls, dated.certificate);
  }
  const problem =
    (exam.flags.insecure && find('pin-mismatch', 'revoked', 'revocation-unknown')) || tls.problems[0];
  const advice = inFlagTerms(problem?.message ?? failure?.message ?? '');
  return {
    code: problem?.code ?? 'bad-certificate',
    message: `The certificate of ${exam.probe.handshake?.peer} was refused.`,
    cure: { text: exam.isProxyHandshake ? inProxyTerms(advice) : advice },
  };
}
