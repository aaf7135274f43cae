import { type AuditResult, type CertificateSummary, type Status, WORST_FIRST } from '@hawser/audit';
import { badLineAside, EXIT_CODES, type Format, type RunSummary } from './format.js';
import { chainsOf, keyText, signatureText } from './wording.js';

type Series = [moreLabels: string, value: number];

/** All that is kept of a result. */
interface Sample extends Record<'problems' | 'warnings' | 'reasons' | 'notChecked', string[]> {
  status: Status;
  /** In seconds. */
  notAfter: number | undefined;
  certificates: Series[];
}

const label = (name: string, value: string): string =>
  `${name}="${value.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n')}"`;
const byCode = (codes: string[]): Series[] => codes.map((code) => [`,${label('code', code)}`, 1]);
const secondsOf = (date: string): number => Date.parse(date) / 1000;

const FAMILIES: [name: string, help: string, seriesOf: (sample: Sample) => Series[]][] = [
  ['status', '0 is ok, 1 warning, 2 critical and 3 unknown.', ({ status }) => [['', EXIT_CODES[status]]]],
  [
    'success',
    'Whether a certificate was obtained.',
    ({ notAfter }) => [['', Number(notAfter !== undefined)]],
  ],
  [
    'not_after_timestamp_seconds',
    'When the first certificate of the verified chains expires.',
    ({ notAfter }) => (notAfter === undefined ? [] : [['', notAfter]]),
  ],
  ['problem', 'A reason to refuse the chain.', ({ problems }) => byCode(problems)],
  ['warning', 'A fault that some clients refuse.', ({ warnings }) => byCode(warnings)],
  ['reason', 'Why the status is not ok.', ({ reasons }) => byCode(reasons)],
  ['not_checked', 'Something of which the status says nothing.', ({ notChecked }) => byCode(notChecked)],
  [
    'certificate_not_after_timestamp_seconds',
    'When each certificate expires.',
    ({ certificates }) => certificates,
  ],
];

/** The labels of these metrics, and those that Prometheus and its alerts give a meaning. */
const TAKEN =
  /^(?:\d.*|target|address|code|role|subject|issuer|serial|sha256|key|signature|job|instance|le|quantile|alertname|alertstate|severity)$/;

/** Gives each heading a label of its own, in the characters that every version of Prometheus takes. */
function labelNamer(): (heading: string, place: number) => string {
  const names = new Map<string, string>();
  return (heading, place) => {
    let name = names.get(heading);
    if (name !== undefined) return name;
    const plain = heading.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
    name = plain.match(/[a-z0-9]+/g)?.join('_') ?? `column_${place + 1}`;
    if (TAKEN.test(name)) name = `list_${name}`;
    while ([...names.values()].includes(name)) name += `_${place + 1}`;
    names.set(heading, name);
    return name;
  };
}

function certificateSeries(certificate: CertificateSummary, isLeaf: boolean): Series {
  const { subject, issuer, serial, sha256, notAfter } = certificate;
  const role = isLeaf ? 'leaf' : subject === issuer ? 'root' : 'intermediate';
  const labels = {
    role,
    subject,
    issuer,
    serial,
    sha256,
    key: keyText(certificate),
    signature: signatureText(certificate),
  };
  return [
    Object.entries(labels)
      .map(([name, value]) => `,${label(name, value)}`)
      .join(''),
    secondsOf(notAfter),
  ];
}

function family(suffix: string, help: string, lines: string[]): string {
  const name = `hawser_cert_${suffix}`;
  return `# HELP ${name} ${help}\n# TYPE ${name} gauge\n${lines.map((line) => `${name}${line}\n`).join('')}`;
}

function runFamilies({ skipped, isWhole }: RunSummary): string {
  const counts = [...skipped].map(([reason, { count }]) => `{${label('reason', reason)}} ${count}`);
  const ended = isWhole ? [` ${Math.floor(Date.now() / 1000)}`] : [];
  return (
    family('skipped', 'How many addresses, names, ports and files gave no result.', counts) +
    family('last_run_timestamp_seconds', 'When the audit ended.', ended)
  );
}

/** The format wants each family in one group and no series twice, so nothing is written before the end. */
export function prometheusFormat(allAddresses: boolean): Format {
  const samples = new Map<string, Sample>();
  /** A fleet shares its issuers and its wildcard certificates. */
  const shared = new Map<string, Series>();
  const nameOf = labelNamer();

  function certificatesOf(result: AuditResult): Series[] {
    const all = chainsOf(result).flatMap((chain) =>
      chain.map((certificate, at) => {
        const key = certificate.sha256 + Math.min(at, 1);
        const series = shared.get(key) ?? certificateSeries(certificate, at === 0);
        shared.set(key, series);
        return series;
      }),
    );
    return [...new Set(all)];
  }

  return {
    add(result) {
      const { target, address, status, notAfter, problems, warnings, reasons } = result;
      const cells = Object.entries(result.columns).map(
        ([heading, value], at) => [nameOf(heading, at), value] as const,
      );
      const labels = [
        label('target', target),
        // Otherwise the address is whichever answered first, and would start a new series on each run.
        ...(allAddresses && address ? [label('address', address)] : []),
        // To Prometheus an empty label is no label, and their order does not count.
        ...cells.flatMap(([name, value]) => (value === '' ? [] : label(name, value))).sort(),
      ].join(',');
      const earlier = samples.get(labels)?.status;
      if (earlier === undefined || WORST_FIRST.indexOf(status) < WORST_FIRST.indexOf(earlier)) {
        samples.set(labels, {
          status,
          notAfter: notAfter === null ? undefined : secondsOf(notAfter),
          problems,
          warnings,
          reasons,
          notChecked: result.notChecked.map(({ code }) => code),
          certificates: certificatesOf(result),
        });
      }
      return '';
    },
    aside: badLineAside,
    end: (summary) =>
      FAMILIES.map(([suffix, help, seriesOf]) =>
        family(
          suffix,
          help,
          [...samples].flatMap(([labels, sample]) =>
            seriesOf(sample).map(([more, value]) => `{${labels}${more}} ${value}`),
          ),
        ),
      ).join('') + runFamilies(summary),
  };
}
