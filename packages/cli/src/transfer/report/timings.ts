import { type Report, STEPS } from './report.js';

/** How much of the time until `end` was set-up. The periods may overlap. */
function setupUntil({ setup }: Report, end: number): number {
  let [sum, counted] = [0, 0];
  for (const [from, to] of setup.toSorted(([a], [b]) => a - b)) {
    sum += Math.max(0, Math.min(to, end) - Math.max(from, counted));
    counted = Math.max(counted, to);
  }
  return sum;
}

/** --timings: how long each step took, as a waterfall. Set-up is taken out of the steps, and shown first. */
export function formatTimings(report: Report): string {
  const { steps, chosenAt, lastHopAt, total, response, failure } = report;
  const last = steps.at(-1) ?? {};
  const moments: [string, number][] = chosenAt === undefined ? [] : [['route', chosenAt]];
  if (steps.length > 1) moments.push(['redirects', lastHopAt]);
  for (const step of STEPS) {
    const at = last[step];
    if (at !== undefined && step !== 'request') moments.push([step, lastHopAt + at]);
  }
  moments.push([failure === undefined || (response && last.headers) ? 'body' : 'failed', total]);
  const setup = setupUntil(report, total);
  const ends: [string, number][] = [
    ['setup', setup],
    ...moments.map(([name, at]): [string, number] => [name, at + setup - setupUntil(report, at)]),
  ];
  const column = (at: number): number => Math.round((at / Math.max(total, 0.001)) * 40);
  const row = (name: string, time: number): string => `${name.padEnd(9)} ${time.toFixed(1).padStart(9)} ms`;
  let from = 0;
  const rows = ends.map(([name, end]) => {
    const [start, to] = [from, Math.max(from, end)];
    from = to;
    const bar = '#'.repeat(Math.max(1, column(to) - column(start)));
    return `${row(name, to - start)}  ${' '.repeat(column(start))}${bar}\n`;
  });
  return `${rows.join('')}${row('total', total)}\n`;
}
