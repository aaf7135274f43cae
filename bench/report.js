// Samples become comparisons, and those a table and a chart.

/** @param {number[]} values */
function summary(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return {
    median: (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2,
    low: sorted[0],
    high: sorted.at(-1),
  };
}

const RATIOS = {
  cpu: (ours, peer) => ours.cpu / peer.cpu,
  time: (ours, peer) => ours.wall / peer.wall,
  rate: (ours, peer) => peer.wall / ours.wall,
  memory: (ours) => ours.memory,
};

/**
 * Each ratio is taken within a round, so that a drift in the machine's speed cancels out.
 * @param {import('./rows.js').Row} row
 * @param {Record<string, import('./measure.js').Sample[]>} samples
 */
export function compare(row, samples) {
  const [ours] = Object.values(samples);
  const targets = Object.entries(row.contenders).filter(([, target]) => target !== undefined);
  return targets.map(([peer, target]) => {
    const ratio = summary(ours.map((sample, round) => RATIOS[row.by](sample, samples[peer][round])));
    // Above 1, the target is met with that much to spare.
    const margin = row.by === 'rate' ? ratio.median / target : target / ratio.median;
    return { row, peer, target, ratio, margin, ours, theirs: samples[peer] };
  });
}

const figure = (value) => String(Number(value.toPrecision(3)));
const duration = (micros) => (micros >= 10_000 ? `${figure(micros / 1000)} ms` : `${figure(micros)} µs`);
const cost = (samples) =>
  ['cpu', 'wall']
    .filter((kind) => kind in samples[0])
    .map((kind) => duration(summary(samples.map((each) => each[kind])).median))
    .join(' / ');

/** @param {ReturnType<typeof compare>} comparisons */
export function table(comparisons) {
  const lines = comparisons.map(({ row, peer, target, ratio, margin, ours, theirs }) => {
    const alone = row.by === 'memory';
    const unit = alone ? ' MB' : '';
    const measured = `**${figure(ratio.median)}${unit}** (${figure(ratio.low)}–${figure(ratio.high)})`;
    const goal = `${row.by === 'cpu' ? 'CPU' : row.by} ${row.by === 'rate' ? '≥' : '≤'} ${target}${unit}`;
    const against = alone ? ['', ''] : [peer.replace('|', '\\|'), cost(theirs)];
    const verdict = target === null ? ['the floor', ''] : [goal, margin >= 1 ? 'met' : '**missed**'];
    return [row.work, row.unit, cost(ours), ...against, measured, ...verdict];
  });
  const heading = [
    'work',
    'for each',
    'ours: CPU / wall',
    'against',
    'its CPU / wall',
    'ratio (range)',
    'target',
    '',
  ];
  return [heading, heading.map(() => '---'), ...lines].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

/** Our cost as a share of each peer's, with the target as a tick. @param {ReturnType<typeof compare>} comparisons */
export function chart(comparisons) {
  const bars = comparisons.filter(
    ({ row, target }) => target !== null && row.by !== 'memory' && !row.id.startsWith('scale-'),
  );
  const shareOf = ({ by }, ratio) => (by === 'rate' ? 1 / ratio : ratio);
  const most = Math.max(
    ...bars.flatMap(({ row, target, ratio }) => [target, ratio.median].map((each) => shareOf(row, each))),
  );
  const [left, width, top, step] = [380, 410, 50, 24];
  const x = (share) => (left + (share / most) * width).toFixed(1);
  const bottom = top + bars.length * step;
  const drawn = bars.map(({ row, peer, target, ratio, margin }, index) => {
    const share = shareOf(row, ratio.median);
    const y = top + index * step;
    return `<text x="${left - 10}" y="${y + 14}" text-anchor="end">${row.work.replaceAll('`', '')} · <tspan font-weight="bold">${peer}</tspan></text>
<rect x="${left}" y="${y + 2}" width="${(x(share) - left).toFixed(1)}" height="16" fill="${margin >= 1 ? '#1f7a8c' : '#c8553d'}"/>
<path d="M${x(shareOf(row, target))} ${y}v20" stroke="#222" stroke-width="2"/>
<text x="${left + width + 12}" y="${y + 14}">${share.toFixed(2)}${margin >= 1 ? '' : ', missed'}</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 900 ${bottom + 30}" font-family="sans-serif" font-size="12" fill="#222">
<title>Hawser's cost as a share of each peer's</title>
<rect width="100%" height="100%" fill="#fff"/>
<text x="450" y="26" text-anchor="middle" font-size="15">Hawser's cost as a share of each peer's. Shorter is better; the tick is the target.</text>
<path d="M${x(1)} ${top - 6}V${bottom + 4}" stroke="#999" stroke-dasharray="3 3"/>
<text x="${x(1)}" y="${bottom + 18}" text-anchor="middle" fill="#666">the peer</text>
${drawn.join('\n')}
</svg>
`;
}
