import { createHash } from 'node:crypto';
import { printable } from '@hawser/core/kit';
import { SCRIPT, STYLE } from './page-assets.js';

/** Markup that is safe to put in a page. Only `html` makes it. */
class Markup {
  constructor(readonly source: string) {}
}

export type { Markup };

type Part = string | number | Markup | undefined | false | readonly Part[];

function sourceOf(part: Part): string {
  if (part instanceof Markup) return part.source;
  if (part === undefined || part === false) return '';
  if (typeof part === 'object') return part.map(sourceOf).join('');
  return printable(String(part)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** A template whose values are escaped, unless they come from `html` too. Quote every attribute. */
export function html(strings: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(strings.map((text, at) => text + sourceOf(parts[at])).join(''));
}

export type Tone = 'good' | 'warn' | 'bad' | 'plain';

export interface Column {
  label: string;
  /** `number` aligns right, `code` is monospaced, and `prose` takes long text. */
  look?: 'number' | 'code' | 'prose';
  /** Adds a menu of this column's values to the filter. */
  facet?: boolean;
  /** Lets the reader gather the rows by this facet. Each group counts the badges of the first column. */
  group?: boolean;
}

export interface Cell {
  text: string;
  /** Smaller lines beneath it. */
  detail?: string | readonly string[];
  /** Shows the text as a badge. */
  tone?: Tone;
  /** Sorts by this in place of the text. Cells without one go last. */
  sort?: number;
}

interface Page {
  title: string;
  subtitle: string;
  tiles: readonly { label: string; value: string | number; tone?: Tone }[];
  /** Goes between the tiles and the table. The policy forbids `style` attributes: use SVG's own, or `style`. */
  figure?: Markup | readonly (Markup | undefined)[];
  /** Goes beneath the subtitle. */
  notes?: Markup;
  /** More CSS. It is not escaped, so it must be a constant. */
  style?: string;
  columns: readonly Column[];
  rows: readonly (readonly (string | Cell)[])[];
  /** Shown in place of a table with no rows. */
  empty: string;
}

const cellOf = (cell: string | Cell = ''): Cell => (typeof cell === 'string' ? { text: cell } : cell);
const attribute = (name: string, value: string | number | undefined | false): Part =>
  value !== undefined && value !== false && html` ${name}="${value}"`;

function dataCell({ text, detail, tone, sort }: Cell, { look, facet }: Column): Markup {
  const attributes = [
    attribute('class', look),
    attribute('data-sort', sort),
    attribute('data-facet', facet && text),
  ];
  const main = tone ? html`<span class="badge tone-${tone}">${text}</span>` : text;
  return html`<td${attributes}>${main}${[detail || []].flat().map((line) => html` <small>${line}</small>`)}</td>`;
}

function menu({ label }: Column, column: number, rows: Page['rows']): Markup {
  const values = [...new Set(rows.map((row) => cellOf(row[column]).text))].filter(Boolean).sort();
  const options = values.map((value) => html`<option value="${value}">${value}</option>`);
  return html`<select data-column="${column}" aria-label="${label}"><option value="">${label}: all</option>${options}</select>`;
}

function table({ columns, rows }: Page): Markup {
  const heads = columns.map(
    ({ label, look }) => html`<th scope="col"${attribute('class', look)}><button>${label}</button></th>`,
  );
  const lines = rows.map(
    (row) => html`<tr>${columns.map((column, at) => dataCell(cellOf(row[at]), column))}</tr>\n`,
  );
  const groupings = columns.flatMap(({ label, group }, at) =>
    group ? html`<option value="${at}">Group by ${label}</option>` : [],
  );
  const grouping =
    groupings.length > 0 &&
    html`<select class="grouping" aria-label="Group"><option value="">No groups</option>${groupings}</select>`;
  return html`<div class="tools" hidden><input type="search" placeholder="Filter" aria-label="Filter">
${columns.map((column, at) => column.facet && menu(column, at, rows))}${grouping}<output></output></div>
<div class="scroll"><table><thead><tr>${heads}</tr></thead><tbody>
${lines}</tbody></table></div>
<p class="empty" hidden>No row matches the filter.</p>`;
}

const hashSource = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

/** One HTML file that loads nothing, and may run only its own script and style. */
export function renderPage(page: Page): string {
  const style = STYLE + (page.style ?? '');
  const policy = `default-src 'none'; style-src ${hashSource(style)}; script-src ${hashSource(SCRIPT)}; base-uri 'none'; form-action 'none'`;
  const tiles = page.tiles.map(
    ({ label, value, tone = 'plain' }) =>
      html`<div class="card tone-${tone}"><dt>${label}</dt><dd>${value}</dd></div>`,
  );
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${new Markup(policy)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${page.title}</title>
<style>${new Markup(style)}</style>
</head>
<body>
<main>
<header><h1>${page.title}</h1><p>${page.subtitle}</p>${page.notes}</header>
<dl class="tiles">${tiles}</dl>
${[page.figure].flat().map((figure) => figure && html`<section class="card figure">${figure}</section>`)}
<section class="card">${page.rows.length > 0 ? table(page) : html`<p class="empty">${page.empty}</p>`}</section>
</main>
<script>${new Markup(SCRIPT)}</script>
</body>
</html>
`.source;
}
