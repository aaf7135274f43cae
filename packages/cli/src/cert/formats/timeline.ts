import { type Status, WORST_FIRST } from '@hawser/audit';
import { html, type Markup, type Tone } from '../../bulk/page.js';
import type { Thresholds } from '../flags.js';
import { counted, dateOf, timeLeft } from './wording.js';

const DAY = 86_400_000;
/** With more targets than this, they are counted by week. */
const MAX_NAMED = 24;
const WEEKS = 26;
const WIDTH = 1200;
const MAX_LABEL = 36;

export const TIMELINE_STYLE = `
.figure svg { display: block; width: 100%; min-width: 860px; font-size: 13px; }
.figure text { fill: var(--text); }
.figure .quiet { fill: var(--muted); font-size: 12px; }
.figure line { stroke: var(--line); }
.figure .today { stroke: var(--muted); }
.figure .mark { fill: var(--tone); }
.figure .zone { fill: var(--tint); }
.figure .gap { fill: var(--card); }
.figure p { margin: 8px 0 0; color: var(--muted); font-size: 13px; }
.figure p span::before { content: "■ "; color: var(--tone); }
.figure p span { margin-right: 16px; white-space: nowrap; }
`;

export const TONES: Record<Status, Tone> = { ok: 'good', warning: 'warn', critical: 'bad', unknown: 'plain' };

export interface Expiry {
  name: string;
  status: Status;
  daysLeft: number;
}

const round = (value: number): number => Math.round(value * 10) / 10;
const dayIn = (days: number, now: Date): string => dateOf(new Date(now.getTime() + days * DAY));

/** A bar for each target, from today to its expiry. */
function bars(expiries: Expiry[], policy: Thresholds, now: Date): Markup {
  const [left, right, top, pitch] = [330, WIDTH - 130, 26, 28];
  const furthest = Math.max(policy.warn, 30, ...expiries.map(({ daysLeft }) => daysLeft));
  const step = [7, 15, 30].find((days) => furthest <= days * 6) ?? 60;
  const span = Math.min(420, Math.ceil(furthest / step) * step);
  const x = (days: number): number => round(left + ((right - left) * Math.min(days, span)) / span);
  const height = top + expiries.length * pitch;
  const ticks = Array.from({ length: span / step + 1 }, (_, at) => at * step).map(
    (
      days,
    ) => html`<line class="${days === 0 ? 'today' : ''}" x1="${x(days)}" x2="${x(days)}" y1="${top - 4}" y2="${height}"/>
<text class="quiet" x="${x(days)}" y="12" text-anchor="middle">${days === 0 ? 'today' : dayIn(days, now)}</text>`,
  );
  const zone = (tone: Tone, from: number, to: number): Markup | false =>
    to > from &&
    html`<rect class="zone tone-${tone}" x="${x(from)}" width="${round(x(to) - x(from))}" y="${top - 4}" height="${height - top + 4}"/>`;
  const rows = expiries.map(({ name, status, daysLeft }, at) => {
    const y = top + at * pitch + pitch / 2;
    const [from, to] = daysLeft < 0 ? [left - 24, left] : [left, Math.max(left + 3, x(daysLeft))];
    return html`<g class="tone-${TONES[status]}"><title>${name}: ${timeLeft(daysLeft)}</title>
<text x="${left - 36}" y="${y + 4}" text-anchor="end">${name.length > MAX_LABEL ? `${name.slice(0, MAX_LABEL - 1)}…` : name}</text>
<rect class="mark" x="${from}" width="${round(to - from)}" y="${y - 6}" height="12" rx="3"/>
<text class="quiet" x="${to + 8}" y="${y + 4}">${daysLeft > span && '→ '}${timeLeft(daysLeft)}</text></g>`;
  });
  return html`<svg viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="The days that each target has left">
${zone('bad', 0, policy.critical)}${zone('warn', policy.critical, policy.warn)}${ticks}${rows}</svg>`;
}

/** A column for each week, between one for what has expired and one for what is further off. */
function columns(expiries: Expiry[], now: Date): Markup {
  const [base, tallest] = [200, 166];
  const weeks = Array.from({ length: WEEKS + 2 }, () => ({ bad: 0, warn: 0, good: 0, plain: 0, all: 0 }));
  for (const { status, daysLeft } of expiries) {
    const week = weeks[Math.max(0, Math.min(WEEKS + 1, Math.floor(daysLeft / 7) + 1))] as (typeof weeks)[0];
    week[TONES[status]]++;
    week.all++;
  }
  // Most of a healthy fleet is in the last column, which must not flatten the others.
  const most = Math.max(...weeks.slice(0, -1).map(({ all }) => all)) || expiries.length;
  const pitch = WIDTH / (WEEKS + 3);
  const drawn = weeks.map((week, at) => {
    const isEnd = at === 0 || at > WEEKS;
    const middle = round((at + (at === 0 ? 0.6 : at > WEEKS ? 1.4 : 1)) * pitch);
    const start = at === 1 ? 'today' : dayIn((at - 1) * 7, now);
    const name = at === 0 ? 'expired' : at > WEEKS ? 'later' : start;
    let y = base;
    const parts = (['bad', 'plain', 'warn', 'good'] as const).map((tone) => {
      if (week[tone] === 0) return false;
      const height = round(Math.max(3, (tallest * week[tone]) / Math.max(most, week.all)));
      y = round(y - height);
      return html`<rect class="mark tone-${tone}" x="${round(middle - 16)}" width="32" y="${y}" height="${height}"/>`;
    });
    const isCut = week.all > most;
    return html`<g><title>${isEnd ? name : `The week from ${start}`}: ${counted(week.all, 'target')}</title>${parts}
${isCut && html`<path class="gap" d="M${round(middle - 17)} ${y + 26}l34 -8v6l-34 8z"/>`}
${week.all > 0 && html`<text x="${middle}" y="${y - 6}" text-anchor="middle">${week.all.toLocaleString('en')}</text>`}
${(isEnd || at % 3 === 1) && html`<text class="quiet" x="${middle}" y="${base + 18}" text-anchor="middle">${name}</text>`}</g>`;
  });
  return html`<svg viewBox="0 0 ${WIDTH} ${base + 24}" role="img" aria-label="How many targets expire in each week">
<line x1="0" x2="${WIDTH}" y1="${base}" y2="${base}"/>${drawn}</svg>`;
}

/** Length tells the date, and colour the status. Bars are in the order given. */
export function timeline(expiries: Expiry[], policy: Thresholds, now: Date): Markup | undefined {
  if (expiries.length === 0) return undefined;
  const few = expiries.length <= MAX_NAMED;
  const seen = WORST_FIRST.filter((status) => expiries.some((each) => each.status === status));
  return html`<h2>Expiry timeline${!few && ', by week'}</h2>${few ? bars(expiries, policy, now) : columns(expiries, now)}
<p>${seen.map((status) => html`<span class="tone-${TONES[status]}">${status}</span>`)}</p>`;
}
