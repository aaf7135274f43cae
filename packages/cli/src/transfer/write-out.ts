import { printable } from '@hawser/core/kit';
import { CertificateError, FTPError, ProxyError } from '@hawser/opener';
import { EXIT } from '../failure.js';
import { standardError, standardOutput } from '../sink.js';
import { asText } from './headers.js';
import type { Plan } from './plan.js';
import type { Report, Steps } from './report/report.js';
import { type Hop, methodOf } from './request/hop.js';
import { withoutCredentials, withoutUserinfo } from './urls.js';

type Variables = Record<string, string | number | null>;

interface Subject {
  /** As it was typed. */
  url: string;
  /** Its place among the URLs, from 0. */
  index: number;
  path: string | undefined;
}

const TOKEN = /%%|\\[nrt]|%header\{([^}]*)\}|%\{([^}]*)\}|.[^%\\]*/gs;
const TEXT_TOKEN = /%%|\\[nrt]|.[^%\\]*/gs;
const ESCAPES = new Map([
  ['%%', '%'],
  ['\\n', '\n'],
  ['\\r', '\r'],
  ['\\t', '\t'],
]);
// OpenSSL's X509_V_ERR numbers, which is what curl prints. 1 is "unspecified".
const VERIFY_RESULTS = new Map([
  ['not-yet-valid', 9],
  ['expired', 10],
  ['self-signed', 18],
  ['untrusted-root', 19],
  ['incomplete-chain', 20],
  ['revoked', 23],
]);

function verifyResult({ response, failure }: Report): number {
  const tls = failure?.cause instanceof CertificateError ? failure.cause.tls : response?.tls;
  return tls === undefined || tls.valid ? 0 : (VERIFY_RESULTS.get(tls.problems[0]?.code ?? '') ?? 1);
}

function connectStatus({ failure, tunnelled }: Report): number {
  const refusal = failure?.cause;
  if (refusal instanceof ProxyError && refusal.proxy?.startsWith('http')) return refusal.status ?? 0;
  return tunnelled ? 200 : 0;
}

function times({ steps, lastHopAt, total }: Report): Variables {
  const seconds = (ms: number): number => Math.round(ms * 1000) / 1e6;
  // As in curl, each is summed over the redirects.
  const sum = (step: keyof Steps): number => seconds(steps.reduce((all, each) => all + (each[step] ?? 0), 0));
  return {
    time_namelookup: sum('dns'),
    time_connect: sum('connect'),
    time_appconnect: sum('tls'),
    time_pretransfer: sum('request'),
    time_starttransfer: sum('headers'),
    time_redirect: seconds(lastHopAt),
    time_total: seconds(total),
  };
}

/** As in curl, a reply with no status line has none, and a body that fails -z counts as a 304. */
function statusOf({ response, notModified }: Report): number {
  if (response?.httpVersion === undefined || response.httpVersion === '0.9') return 0;
  return notModified ? 304 : response.status;
}

function effectiveUrl({ url, target }: Hop): string {
  return target === undefined ? withoutCredentials(url).href : url.origin + target + url.hash;
}

function variablesOf(plan: Plan, subject: Subject, report: Report): Variables {
  const { hop, response, failure, remote, downloaded, uploaded, total } = report;
  const reply = failure?.cause instanceof FTPError ? failure.cause.reply : undefined;
  const status = reply ?? statusOf(report);
  const contentType = response?.httpVersion && response.headers.get('content-type');
  const perSecond = (bytes: number): number => Math.floor((bytes * 1000) / Math.max(total, 0.001));
  // In a URL that was refused, there is no telling where the password ends.
  const refused = hop === undefined && failure?.exitCode === EXIT.badUrl;
  const url = refused ? subject.url.replace(/^([a-z]+:\/+)?.*@/is, '$1') : withoutUserinfo(subject.url);
  return {
    content_type: contentType ? asText(contentType) : null,
    errormsg: failure?.message ?? null,
    exitcode: failure?.exitCode ?? 0,
    filename_effective: subject.path ?? null,
    http_code: status,
    http_connect: connectStatus(report),
    http_version: response?.httpVersion?.replace(/\.0|\.9/, '') ?? '0',
    method: hop ? methodOf(plan, hop) : null,
    num_certs: response?.tls?.sent.length ?? 0,
    num_connects: report.connects,
    num_headers: response?.httpVersion ? response.headers.raw.length / 2 : 0,
    num_redirects: report.redirects,
    redirect_url: report.redirectUrl ? withoutCredentials(report.redirectUrl).href : null,
    referer: hop?.referer ?? (plan.flags.referer?.replace(/;auto$/, '') || null),
    remote_ip: remote?.address ?? '',
    remote_port: remote?.port ?? 0,
    response_code: status,
    scheme: hop?.url.protocol.slice(0, -1).toUpperCase() ?? null,
    size_download: downloaded,
    size_header: report.headerBytes,
    size_request: report.requestBytes + uploaded,
    size_upload: uploaded,
    speed_download: perSecond(downloaded),
    speed_upload: perSecond(uploaded),
    ssl_verify_result: verifyResult(report),
    ...times(report),
    url,
    url_effective: hop ? effectiveUrl(hop) : url,
    urlnum: subject.index,
  };
}

function format(name: string, value: Variables[string]): string {
  if (name.startsWith('time_')) return (value as number).toFixed(6);
  return /_code$|^http_connect$/.test(name) ? String(value).padStart(3, '0') : String(value ?? '');
}

function headerJson({ response }: Report): string {
  const fields = new Map<string, string[]>();
  for (const [name, value] of response?.headers ?? []) {
    const values = fields.get(name) ?? [];
    values.push(asText(value));
    fields.set(name, values);
  }
  return JSON.stringify(Object.fromEntries(fields));
}

/** Each is the token, then the name in `%header{name}`, then the name in `%{name}`. */
export function tokensOf(template: string): RegExpMatchArray[] {
  // Past the last } there is no variable, and each %{ would search to the end for one.
  const end = template.lastIndexOf('}') + 1;
  return [...template.slice(0, end).matchAll(TOKEN), ...template.slice(end).matchAll(TEXT_TOKEN)];
}

/** -w. It is printed after a failure too. */
export async function writeOut(
  template: string,
  plan: Plan,
  subject: Subject,
  report: Report,
): Promise<void> {
  const variables = variablesOf(plan, subject, report);
  let sink = standardOutput();
  let text = '';
  const add = (value: string): void => {
    text += sink.isTerminal ? printable(value) : value;
  };
  const flush = async (): Promise<void> => {
    if (text !== '') await sink.write(text);
    text = '';
  };
  for (const [token, header, name] of tokensOf(template)) {
    if (name === 'onerror' && report.failure === undefined) break;
    if (header !== undefined) add(asText(report.response?.headers.getAll(header)[0] ?? ''));
    else if (name === undefined) text += ESCAPES.get(token) ?? token;
    else if (Object.hasOwn(variables, name)) add(format(name, variables[name] ?? null));
    else if (name === 'json') add(JSON.stringify(variables));
    else if (name === 'header_json') add(headerJson(report));
    else if (name === 'stdout' || name === 'stderr') {
      await flush();
      sink = name === 'stdout' ? standardOutput() : standardError();
    } else if (name !== 'onerror') plan.warn(`-w has no variable "${name}".`);
  }
  await flush();
}
