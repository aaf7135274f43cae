import { type AuditResult, type CertificateSummary, type ChainEvidence, evidenceOf } from '@hawser/audit';
import type { Certificate } from '@hawser/tls';
import { labelled, type Screen, type Style, textWidth, wrap } from '../../terminal.js';
import type { Thresholds } from '../flags.js';
import { inCertTerms } from '../remedies.js';
import type { Format } from './format.js';
import {
  cellsOf,
  chainsOf,
  counted,
  keyText,
  signatureText,
  summaryOf,
  timeLeft,
  timeOf,
} from './wording.js';

const MAX_NAMES = 20;
const LABEL_WIDTH = 9;

function namesOf({ names }: Certificate): string {
  const more = names.length > MAX_NAMES ? `, and ${names.length - MAX_NAMES} more` : '';
  return names.slice(0, MAX_NAMES).join(', ') + more;
}

function roleOf(certificate: Certificate, { chain, sent, protocol }: ChainEvidence): string {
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
  summary: CertificateSummary | undefined,
  evidence: ChainEvidence,
  screen: Screen,
  policy: Thresholds,
): string[] {
  const { daysLeft, sha256 } = certificate;
  const room = Math.max(20, textWidth(screen) - 3 - LABEL_WIDTH);
  const field = (label: string, text: string, style: Style = 'dim'): string[] =>
    text === '' ? [] : labelled(screen, label, style, LABEL_WIDTH, wrap(text, room));
  const findings = (
    label: string,
    list: ChainEvidence['problems' | 'warnings'],
    style: 'critical' | 'warning',
  ) =>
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
    `${field('until', `${timeOf(certificate.notAfter)} UTC`)}  ${screen.paint(urgency, timeLeft(daysLeft))}`,
    ...field('key', summary ? `${keyText(summary)}, signed with ${signatureText(summary)}` : ''),
    ...field('serial', isLeaf ? certificate.serial : ''),
    ...field('sha256', sha256),
    ...field('pin', isLeaf ? certificate.pin : ''),
    ...findings('problem', evidence.problems, 'critical'),
    ...findings('warning', evidence.warnings, 'warning'),
    ...(isDue
      ? field(
          'due',
          `expires-soon: It has fewer than ${counted(limit, 'day')} left. ${isLeaf ? 'Renew it.' : 'Get a newer chain from the CA.'}`,
          urgency,
        )
      : []),
  ];
}

/** Draws a chain, and then the certificates that were sent with it and are not `elsewhere` in the picture. */
function chainPicture(
  evidence: ChainEvidence,
  summaries: CertificateSummary[],
  elsewhere: Set<string>,
  screen: Screen,
  policy: Thresholds,
): string[] {
  const { paint } = screen;
  const { chain } = evidence;
  const strays = new Map(
    evidence.sent.flatMap((each) => (elsewhere.has(each.sha256) ? [] : [[each.sha256, each] as const])),
  );
  for (const sha256 of strays.keys()) elsewhere.add(sha256);
  // A finding about a certificate that is drawn elsewhere must still be shown.
  for (const { certificate } of [...evidence.problems, ...evidence.warnings]) {
    if (!chain.some(({ sha256 }) => sha256 === certificate.sha256))
      strays.set(certificate.sha256, certificate);
  }
  return [...chain, ...strays.values()].flatMap((certificate, at) => {
    const concerns = (each: { certificate: Certificate }): boolean =>
      each.certificate.sha256 === certificate.sha256;
    const daysLeft = at < chain.length ? certificate.daysLeft : Number.POSITIVE_INFINITY;
    const isBad = evidence.problems.some(concerns) || daysLeft < policy.critical;
    const tone = isBad
      ? 'critical'
      : evidence.warnings.some(concerns) || daysLeft < policy.warn
        ? 'warning'
        : 'ok';
    const rail = at < chain.length - 1 ? paint('dim', '│') : ' ';
    const name = paint('bold', certificate.subject || '(no subject)');
    return [
      `${paint(tone, at < chain.length ? '●' : '○')} ${name}  ${paint('dim', `(${roleOf(certificate, evidence)})`)}`,
      ...detailsOf(certificate, summaries[at], evidence, screen, policy).map((line) => `${rail}  ${line}`),
      rail.trim(),
    ];
  });
}

function pictureOf(result: AuditResult, screen: Screen, policy: Thresholds): string[] {
  const { paint, width } = screen;
  const { status, error, notChecked, keyMatches } = result;
  // The first line is all that Nagios shows.
  const lines = [
    `${paint(status, status.toUpperCase())} ${paint('bold', result.target)}: ${summaryOf(result)}`,
  ];
  const cells = cellsOf(result).flatMap((cell) => wrap(cell, width));
  const evidence = evidenceOf(result);
  if (evidence === undefined) return [...lines, ...wrap(error?.message ?? '', width), ...cells];
  const connection = [result.address, evidence.protocol, evidence.cipher].filter(Boolean).join(', ');
  if (connection !== '') lines.push(paint('dim', connection));
  lines.push(...cells, '');
  const summaries = chainsOf(result);
  const drawn = new Set(summaries.flat().map(({ sha256 }) => sha256));
  for (const [at, each] of [evidence, ...evidence.others].entries()) {
    if (at > 0)
      lines.push(
        paint('bold', `Chain ${at + 1} of ${summaries.length}${each.cipher ? `, with ${each.cipher}` : ''}`),
        '',
      );
    lines.push(...chainPicture(each, summaries[at] ?? [], drawn, screen, policy));
  }
  const notes = [
    ...(keyMatches ? ['The key matches the certificate.'] : []),
    ...notChecked.map(({ code, message }) => `Not checked (${code}): ${message}`),
  ];
  return notes.length === 0 ? lines.slice(0, -1) : [...lines, ...notes.flatMap((text) => wrap(text, width))];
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
