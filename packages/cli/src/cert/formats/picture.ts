import { type AuditResult, type Evidence, evidenceOf } from '@hawser/audit';
import type { Certificate } from '@hawser/tls';
import type { Thresholds } from '../flags.js';
import { inCertTerms } from '../remedies.js';
import type { Format } from './format.js';
import { type Screen, wrap } from './terminal.js';
import { counted, earliestIssuer, timeLeft, timeOf } from './wording.js';

const MAX_WIDTH = 110;
const MAX_NAMES = 20;
const LABEL_WIDTH = 9;

/** The first line, which is all that Nagios shows. */
function summaryOf(result: AuditResult): string {
  const { error, problems, warnings, daysLeft } = result;
  if (daysLeft === null) return `not checked (${error?.code})`;
  const issuer = earliestIssuer(result);
  const whose = issuer === undefined ? '' : ` ("${issuer}")`;
  const codes = [...problems, ...warnings].filter((code) => code !== 'expired');
  return [...codes, timeLeft(daysLeft) + whose].join(', ');
}

function namesOf({ names }: Certificate): string {
  const more = names.length > MAX_NAMES ? `, and ${names.length - MAX_NAMES} more` : '';
  return names.slice(0, MAX_NAMES).join(', ') + more;
}

function roleOf(certificate: Certificate, { chain, sent, protocol }: Evidence): string {
  const place = chain.findIndex(({ sha256 }) => sha256 === certificate.sha256);
  const order = sent.findIndex(({ sha256 }) => sha256 === certificate.sha256) + 1;
  const top = certificate.subject === certificate.issuer ? 'root' : 'intermediate';
  const role = place < 0 ? 'not in the chain' : place === 0 ? 'leaf' : top;
  if (protocol === undefined) return `${role}, ${order ? `number ${order}` : 'not'} in the file`;
  return `${role}, ${order ? `sent as number ${order}` : 'not sent'}`;
}

/** The lines beneath a certificate's name. */
function detailsOf(
  certificate: Certificate,
  evidence: Evidence,
  { paint, width }: Screen,
  policy: Thresholds,
): string[] {
  const { daysLeft, sha256 } = certificate;
  const room = Math.max(20, (Number.isFinite(width) ? Math.min(width, MAX_WIDTH) : width) - 3 - LABEL_WIDTH);
  const field = (label: string, text: string, style: Parameters<Screen['paint']>[0] = 'dim'): string[] =>
    text === ''
      ? []
      : wrap(text, room).map(
          (line, at) =>
            paint(style, at === 0 ? label : '') +
            ' '.repeat(LABEL_WIDTH - (at === 0 ? label.length : 0)) +
            line,
        );
  const findings = (label: string, list: Evidence['problems' | 'warnings'], style: 'critical' | 'warning') =>
    list
      .filter((each) => each.certificate.sha256 === sha256)
      .flatMap(({ code, message }) => field(label, `${code}: ${inCertTerms(message)}`, style));
  const urgency = daysLeft < policy.critical ? 'critical' : daysLeft < policy.warn ? 'warning' : 'ok';
  const limit = urgency === 'critical' ? policy.critical : policy.warn;
  const isDue = urgency !== 'ok' && daysLeft >= 0 && evidence.chain.includes(certificate);
  const isLeaf = certificate === evidence.chain[0];
  return [
    ...field('names', namesOf(certificate)),
    ...field('issuer', certificate.issuer === certificate.subject ? 'itself' : certificate.issuer),
    ...field('from', `${timeOf(certificate.notBefore)} UTC`),
    `${field('until', `${timeOf(certificate.notAfter)} UTC`)}  ${paint(urgency, timeLeft(daysLeft))}`,
    ...field('serial', isLeaf ? certificate.serial : ''),
    ...field('sha256', sha256),
    ...field('pin', isLeaf ? certificate.pin : ''),
    ...findings('problem', evidence.problems, 'critical'),
    ...findings('warning', evidence.warnings, 'warning'),
    ...(isDue
      ? field(
          'due',
          `It has fewer than ${counted(limit, 'day')} left. ${isLeaf ? 'Renew it.' : 'Get a newer chain from the CA.'}`,
          urgency,
        )
      : []),
  ];
}

function pictureOf(result: AuditResult, screen: Screen, policy: Thresholds): string[] {
  const { paint } = screen;
  const { status, error } = result;
  const lines = [
    `${paint(status, status.toUpperCase())} ${paint('bold', result.target)}: ${summaryOf(result)}`,
  ];
  const evidence = evidenceOf(result);
  if (evidence === undefined) return [...lines, ...wrap(error?.message ?? '', screen.width)];
  const { chain, protocol, cipher } = evidence;
  const connection = [result.address, protocol, cipher].filter(Boolean).join(', ');
  if (connection !== '') lines.push(paint('dim', connection));
  lines.push('');
  const all = new Map([...chain, ...evidence.sent].map((each) => [each.sha256, each]));
  for (const [at, sha256] of [...all.keys()].entries()) {
    const certificate = chain[at] ?? (all.get(sha256) as Certificate);
    const concerns = (each: { certificate: Certificate }): boolean => each.certificate.sha256 === sha256;
    const tone = evidence.problems.some(concerns)
      ? 'critical'
      : evidence.warnings.some(concerns)
        ? 'warning'
        : 'ok';
    const rail = at < chain.length - 1 ? paint('dim', '│') : ' ';
    const name = paint('bold', certificate.subject || '(no subject)');
    lines.push(
      `${paint(tone, at < chain.length ? '●' : '○')} ${name}  ${paint('dim', `(${roleOf(certificate, evidence)})`)}`,
      ...detailsOf(certificate, evidence, screen, policy).map((line) => `${rail}  ${line}`),
      rail.trim(),
    );
  }
  return lines.slice(0, -1);
}

export function pictureFormat(screen: Screen, policy: Thresholds): Format {
  let shown = 0;
  return {
    add(result) {
      const text = pictureOf(result, screen, policy).join('\n');
      // Nagios would read what follows a | as performance data.
      return `${shown++ > 0 ? '\n' : ''}${text.replaceAll('|', '\\x7c')}\n`;
    },
  };
}
