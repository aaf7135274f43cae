import { hostPort, printable } from '@hawser/core/kit';
import { shortName } from '../cert/formats/wording.js';
import { describeRoute } from '../network/route-wording.js';
import { labelled, type Screen, textWidth, wrap } from '../terminal.js';
import type { Report } from './report.js';

const LABEL_WIDTH = 10;
const MAX_SHOWN = 4;

const WORDS: Record<string, string> = {
  ENOTFOUND: 'no such name',
  ETIMEDOUT: 'no answer',
  ECONNREFUSED: 'refused',
  ENETUNREACH: 'no route',
  EHOSTUNREACH: 'no route',
  ESERVFAIL: 'server failure',
  ERR_ADDRESS_NOT_ALLOWED: 'not allowed',
};

/** A label, whether that step went well, and its lines. */
type Row = [label: string, isGood: boolean | undefined, lines: (string | false | undefined)[]];

const inWords = (code: string): string => WORDS[code] ?? code;
const offering = (schemes: readonly string[]): string =>
  schemes.length > 0 ? `, offering ${schemes.join(', ')}` : '';
const few = (items: string[]): string[] =>
  items.length > MAX_SHOWN + 1
    ? [...items.slice(0, MAX_SHOWN), `and ${items.length - MAX_SHOWN} more`]
    : items;

function tlsRows({ peer, protocol, valid, problems, chain, stores }: NonNullable<Report['tls']>): Row[] {
  const top = chain.at(-1);
  const certificates = chain.map(
    ({ subject, notBefore, notAfter }) =>
      `${shortName(subject).slice(0, 64)} (${notBefore.slice(0, 10)} to ${notAfter.slice(0, 10)})`,
  );
  const names = (trusts: boolean): string =>
    stores
      .filter((each) => each.trusts === trusts)
      .map(({ name, used }) => (used ? name : `${name} (not in use)`))
      .join(trusts ? ' and ' : ' or ');
  return [
    ['tls', valid, [`${protocol} with ${peer}: ${valid ? 'verified' : problems.join(', ')}`]],
    [
      'chain',
      undefined,
      [
        ...few(certificates),
        top && top.issuer !== top.subject && `${shortName(top.issuer).slice(0, 64)} (not sent)`,
      ],
    ],
    [
      'trust',
      stores.some(({ used, trusts }) => used && trusts),
      [names(true) && `trusted by ${names(true)}`, names(false) && `not trusted by ${names(false)}`],
    ],
  ];
}

function evidence({ redirects, route, dns, addresses, proxy, tls, reply, error }: Report): Row[] {
  const lookups = dns.map(
    ({ host, resolver, addresses: found, error: code, milliseconds }) =>
      `${host}: ${code ? inWords(code) : few(found).join(', ')} (${resolver}, ${milliseconds} ms)`,
  );
  const connections = addresses.map(
    ({ address, port, error: code, milliseconds }) =>
      `${hostPort(address, port)}: ${code ? inWords(code) : 'connected'} (${milliseconds} ms)`,
  );
  const answers = proxy.map(({ target, status, reason, schemes }) =>
    status === undefined
      ? `SOCKS to ${target}: granted`
      : `CONNECT ${target}: ${`${status} ${reason}`.trim()}${offering(schemes)}`,
  );
  const answer =
    reply &&
    `${`${reply.status} ${reply.reason}`.trim()}${offering(reply.schemes)}${reply.location ? `, to ${reply.location}` : ''} (${reply.milliseconds} ms)`;
  return [
    ['from', undefined, few(redirects)],
    ['route', undefined, [route && describeRoute({ url: '', ...route })]],
    ['dns', dns.every((each) => !each.used || !each.error), lookups],
    ['connect', addresses.some((each) => !each.error), few(connections)],
    ['proxy', (proxy.at(-1)?.status ?? 0) < 300, few(answers)],
    ...(tls ? tlsRows(tls) : []),
    [
      'reply',
      !error && (reply?.status ?? 0) < 400,
      [
        answer,
        error &&
          `${reply ? 'cut short' : 'none'}: ${error.code ?? 'failed'}${error.phase ? ` in the ${error.phase} step` : ''}`,
      ],
    ],
  ];
}

function verdict({ ok, cause, cure, notes }: Report): Row[] {
  const { tried, notTried } = cure ?? {};
  return [
    ['Note', undefined, notes],
    ['Result', true, [ok && (cause ? 'It works, with a fault.' : 'It works.')]],
    ['Cause', false, [cause?.message]],
    ['Cure', undefined, [cure?.text]],
    ['flag', undefined, [cure?.flag]],
    ['option', undefined, [cure?.option]],
    ['variable', undefined, [cure?.variable]],
    [
      'Tried',
      tried?.works,
      [
        tried && `${tried.works ? 'It works.' : 'It is not enough.'} ${tried.outcome}`,
        notTried && `No. ${notTried}`,
      ],
    ],
  ];
}

/** The report as text. Every line passes through `printable`, so that no peer can control the terminal. */
export function drawReport(report: Report, screen: Screen): string {
  const room = Math.max(30, textWidth(screen) - LABEL_WIDTH);
  const draw = ([label, isGood, texts]: Row): string[] => {
    const style = isGood === undefined ? 'bold' : isGood ? 'ok' : 'critical';
    const lines = texts.flatMap((text) => (text ? wrap(printable(text), room) : []));
    return labelled(screen, label, style, LABEL_WIDTH, lines).map((line) => `${line}\n`);
  };
  const title = `${screen.paint('bold', printable(report.url))}\n`;
  return [title, ...evidence(report).flatMap(draw), '\n', ...verdict(report).flatMap(draw)].join('');
}
