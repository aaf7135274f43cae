import { type Status, WORST_FIRST } from '@hawser/audit';
import { badLineAside, EXIT_CODES, type Format } from './format.js';

/** All that is kept of a result. */
interface Sample {
  status: Status;
  /** In seconds. */
  notAfter: number | undefined;
  problems: string[];
  warnings: string[];
}

type Series = [moreLabels: string, value: number];

const label = (name: string, value: string): string =>
  `${name}="${value.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n')}"`;
const byCode = (codes: string[]): Series[] => codes.map((code) => [`,${label('code', code)}`, 1]);

const FAMILIES: [name: string, help: string, seriesOf: (sample: Sample) => Series[]][] = [
  ['status', '0 is ok, 1 warning, 2 critical and 3 unknown.', ({ status }) => [['', EXIT_CODES[status]]]],
  [
    'success',
    'Whether a certificate was obtained.',
    ({ notAfter }) => [['', Number(notAfter !== undefined)]],
  ],
  [
    'not_after_timestamp_seconds',
    'When the first certificate of the verified chain expires.',
    ({ notAfter }) => (notAfter === undefined ? [] : [['', notAfter]]),
  ],
  ['problem', 'A reason to refuse the chain.', ({ problems }) => byCode(problems)],
  ['warning', 'A fault that some clients refuse.', ({ warnings }) => byCode(warnings)],
];

/** The format wants each family in one group and no series twice, so nothing is written before the end. */
export function prometheusFormat(allAddresses: boolean): Format {
  const samples = new Map<string, Sample>();
  return {
    add({ target, address, status, notAfter, problems, warnings }) {
      // Otherwise the address is whichever answered first, and would start a new series on each run.
      const labels =
        label('target', target) + (allAddresses && address ? `,${label('address', address)}` : '');
      const earlier = samples.get(labels)?.status;
      if (earlier === undefined || WORST_FIRST.indexOf(status) < WORST_FIRST.indexOf(earlier)) {
        const seconds = notAfter === null ? undefined : Date.parse(notAfter) / 1000;
        samples.set(labels, { status, notAfter: seconds, problems, warnings });
      }
      return '';
    },
    aside: badLineAside,
    end: () =>
      FAMILIES.map(([suffix, help, seriesOf]) => {
        const name = `hawser_cert_${suffix}`;
        const lines = [...samples].flatMap(([labels, sample]) =>
          seriesOf(sample).map(([more, value]) => `${name}{${labels}${more}} ${value}\n`),
        );
        return `# HELP ${name} ${help}\n# TYPE ${name} gauge\n${lines.join('')}`;
      }).join(''),
  };
}
