import type { EventFields } from '@hawser/core';
import { hostPort, redactUrl, redactUrls } from '@hawser/core/kit';
import { EXIT } from '../failure.js';
import { asText } from '../transfer/headers.js';
import type { Diagnosis, Examination } from './examination.js';
import { redirectOf } from './portal.js';
import type { Store } from './stores.js';
import type { Connection, Lookup } from './survey.js';

const MAX_LIST = 12;
const MAX_TEXT = 600;
const MAX_REASON = 60;

/** What `hawser doctor --json` prints, and what its screen is drawn from. */
export interface Report {
  url: string;
  /** Whether the request succeeded. It may have a `cause` even so, which then only slows it. */
  ok: boolean;
  exitCode: number;
  /** The URLs that led here, with -L. */
  redirects: string[];
  route?: Omit<EventFields['route'], 'url'>;
  dns: Lookup[];
  addresses: Connection[];
  /** Each answer of each proxy. One of SOCKS has no status. */
  proxy: { proxy: string; target: string; status?: number; reason?: string; schemes: readonly string[] }[];
  tls?: {
    peer: string;
    protocol: string;
    valid: boolean;
    problems: string[];
    chain: {
      subject: string;
      issuer: string;
      notBefore: string;
      notAfter: string;
      sha256: string;
      sent: boolean;
    }[];
    stores: Store[];
  };
  reply?: {
    status: number;
    reason: string;
    version?: string;
    location?: string;
    schemes: readonly string[];
    milliseconds: number;
  };
  error?: { code?: string; phase?: string; message: string };
  cause?: Omit<Diagnosis, 'cure'>;
  cure?: Diagnosis['cure'];
  notes: string[];
}

/** Much of a report is a peer's text, so every string and list in it is cut short, and every URL redacted. */
function tidied<Value>(value: Value, hide: (text: string) => string): Value {
  return JSON.parse(JSON.stringify(value), (key, each: unknown) => {
    if (Array.isArray(each)) return each.slice(0, MAX_LIST);
    if (typeof each !== 'string') return each;
    // The doctor wrote these itself, and their `user:password@` is a placeholder that must stay.
    if (key === 'option' || key === 'flag') return each.includes('user:password@') ? each : redactUrls(each);
    const text = redactUrls(hide(each));
    const limit = key === 'reason' ? MAX_REASON : MAX_TEXT;
    return text.length > limit ? `${text.slice(0, limit)}…` : text;
  });
}

function proxyAnswers({ probe }: Examination): Report['proxy'] {
  return probe.events.flatMap((event): Report['proxy'] => {
    if (event.type !== 'proxy:response' && event.type !== 'proxy:tunnel') return [];
    const about = { proxy: event.proxy, target: hostPort(event.host, event.port) };
    if (event.type === 'proxy:tunnel')
      return event.proxy.startsWith('socks') ? [{ ...about, schemes: [] }] : [];
    return [{ ...about, status: event.status, reason: asText(event.reason), schemes: event.schemes }];
  });
}

function tlsOf({ probe, stores }: Examination): Report['tls'] {
  if (probe.handshake === undefined) return undefined;
  const { peer, tls } = probe.handshake;
  const chain = (tls.chain.length > 0 ? tls.chain : tls.sent).map(
    ({ subject, issuer, notBefore, notAfter, sha256 }) => ({
      subject,
      issuer,
      notBefore: notBefore.toISOString(),
      notAfter: notAfter.toISOString(),
      sha256,
      sent: tls.sent.some((each) => each.sha256 === sha256),
    }),
  );
  const problems = [...new Set(tls.problems.map(({ code }) => code))];
  return { peer, protocol: tls.protocol, valid: tls.valid, problems, chain, stores };
}

function replyOf({ probe, url }: Examination): Report['reply'] {
  const { reply } = probe;
  if (reply === undefined) return undefined;
  const location = redirectOf(reply, url);
  const [sent, answered] = [probe.all('http:request').at(-1), probe.all('http:response').at(-1)];
  return {
    status: reply.status,
    reason: asText(reply.reason),
    version: reply.httpVersion,
    location: location && redactUrl(location),
    schemes: probe.all('challenge').findLast(({ status }) => status === reply.status)?.schemes ?? [],
    milliseconds: Math.round((answered?.time ?? 0) - (sent?.time ?? 0)),
  };
}

/** `hide` takes the user's own secrets out of a text, should a peer have echoed them. */
export function reportOf(
  exam: Examination,
  { diagnosis, notes, redirects }: { diagnosis: Diagnosis | undefined; notes: string[]; redirects: URL[] },
  hide: (text: string) => string,
): Report {
  const { failure, error, route } = exam.probe;
  const ok = failure === undefined && (diagnosis === undefined || diagnosis.code === 'dead-ipv6');
  const { type: _type, id: _id, time: _time, url: _url, ...way } = route ?? ({} as NonNullable<typeof route>);
  const report: Report = {
    url: redactUrl(exam.url),
    ok,
    exitCode: ok ? 0 : (failure?.exitCode ?? EXIT.httpStatus),
    redirects: redirects.map(redactUrl),
    route: route && way,
    dns: exam.lookups,
    addresses: exam.connections,
    proxy: proxyAnswers(exam),
    tls: tlsOf(exam),
    reply: replyOf(exam),
    error: failure && { code: error?.code, phase: error?.phase, message: failure.message },
    cause: diagnosis && { code: diagnosis.code, message: diagnosis.message },
    cure: diagnosis?.cure,
    notes,
  };
  return tidied(report, hide);
}
