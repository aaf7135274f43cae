/** A `tone-*` class sets `--tone` and `--tint`, for a report's own styles to use. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --card: #fff; --text: #1b2230; --muted: #5b6577; --line: #e1e4ea; --accent: #2457c5;
  --good: #17713f; --warn: #8f5600; --bad: #bf2633;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f131a; --card: #181e28; --text: #e4e8ef; --muted: #98a3b5; --line: #2a3240; --accent: #85adff;
    --good: #5fd08d; --warn: #f0b653; --bad: #ff858d;
  }
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body { margin: 0; background: var(--page); color: var(--text); font: 15px/1.5 system-ui, sans-serif; }
main { max-width: 1280px; margin: 0 auto; padding: 36px 24px 56px; }
h1 { margin: 0; font-size: 28px; letter-spacing: -0.02em; }
h2 { margin: 0 0 12px; font-size: 15px; }
header p { margin: 4px 0 0; color: var(--muted); overflow-wrap: anywhere; }
.tone-good { --tone: var(--good); }
.tone-warn { --tone: var(--warn); }
.tone-bad { --tone: var(--bad); }
.tone-plain { --tone: var(--muted); }
[class*="tone-"] { --tint: color-mix(in srgb, var(--tone) 12%, transparent); }
.card { background: var(--card); border: 1px solid var(--line); border-radius: 10px; }
.tiles { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 12px; margin: 24px 0; }
.tiles div { padding: 14px 16px; display: flex; flex-direction: column-reverse; justify-content: start; }
.tiles dt { color: var(--muted); font-size: 13px; }
.tiles dd { margin: 0; color: var(--tone); font-size: 28px; font-weight: 650; line-height: 1.25; }
.tiles .tone-plain dd { color: var(--text); }
.figure { margin-bottom: 24px; padding: 16px; overflow-x: auto; }
.tools { display: flex; flex-wrap: wrap; gap: 10px; align-items: center; padding: 12px 16px; }
.tools input, .tools select {
  padding: 7px 10px; border: 1px solid var(--line); border-radius: 7px;
  background: var(--page); color: inherit; font: inherit; min-width: 0; max-width: 100%;
}
.tools input { flex: 0 1 260px; }
.tools select { max-width: 220px; }
.tools output { margin-left: auto; color: var(--muted); font-size: 13px; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 1px; }
.scroll { overflow-x: auto; }
table { width: 100%; min-width: 760px; border-collapse: collapse; font-size: 14px; }
th, td { padding: 10px 16px; border-top: 1px solid var(--line); text-align: left; vertical-align: baseline; }
td { overflow-wrap: break-word; }
th button {
  padding: 0; border: 0; background: none; color: var(--muted); cursor: pointer;
  font: inherit; font-size: 13px; white-space: nowrap;
}
th[aria-sort] button { color: var(--text); }
th[aria-sort=ascending] button::after { content: " ↑"; }
th[aria-sort=descending] button::after { content: " ↓"; }
tbody tr:hover { background: color-mix(in srgb, var(--accent) 5%, transparent); }
.number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; }
td.code { font: 13px/1.5 ui-monospace, monospace; overflow-wrap: anywhere; min-width: 220px; }
td.prose { overflow-wrap: anywhere; min-width: 280px; }
td small { display: block; color: var(--muted); font-size: 12px; }
.badge {
  padding: 2px 9px; border-radius: 99px; background: var(--tint); color: var(--tone);
  font-size: 12.5px; font-weight: 600; white-space: nowrap;
}
.group th { padding: 0; background: color-mix(in srgb, var(--muted) 7%, transparent); }
.group th button { display: flex; gap: 10px; align-items: baseline; width: 100%; padding: 10px 16px; font-size: 14px; }
.group th button::before { content: "▸"; width: 10px; }
.group th button[aria-expanded=true]::before { content: "▾"; }
.group b { color: var(--text); white-space: normal; text-align: left; overflow-wrap: anywhere; }
.empty { margin: 0; padding: 40px 16px; color: var(--muted); text-align: center; }
@media print { .tools { display: none; } }
`;

/** Sorts, filters and groups. Without it the page is still whole. */
export const SCRIPT = `
const body = document.querySelector('tbody');
if (body) {
  const tools = document.querySelector('.tools');
  const search = tools.querySelector('input');
  const menus = [...tools.querySelectorAll('select[data-column]')];
  const grouping = tools.querySelector('.grouping');
  const heads = [...document.querySelectorAll('thead th')];
  const given = [...body.rows].map((row) => ({
    row,
    text: [...row.cells].map((cell) => cell.textContent).join(' ').toLowerCase(),
  }));
  const make = (tag, properties, ...children) => {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  };
  const number = (count) => count.toLocaleString('en');
  const gather = (list, keyOf) => {
    const groups = new Map();
    for (const item of list) (groups.get(keyOf(item)) ?? groups.set(keyOf(item), []).get(keyOf(item))).push(item);
    return groups;
  };
  const opened = new Set();
  let sorted = given;

  const headingOf = (name, members) => {
    const badges = [...gather(members, ({ row }) => row.cells[0].textContent)].map(([text, { 0: first, length }]) =>
      make('span', { className: first.row.cells[0].firstChild.className }, number(length) + ' ' + text));
    const button = make('button', {}, make('b', {}, name || '(none)'), ...badges);
    button.setAttribute('aria-expanded', opened.has(name));
    button.addEventListener('click', () => {
      if (!opened.delete(name)) opened.add(name);
      draw(name);
    });
    return make('tr', { className: 'group' }, make('th', { colSpan: heads.length }, button));
  };

  // Groups keep the order of the rows as they were given, which is the worst first.
  const draw = (focused) => {
    const words = search.value.toLowerCase().split(/\\s+/);
    const chosen = (row) => menus.every((menu) => !menu.value || row.cells[menu.dataset.column].dataset.facet === menu.value);
    const matching = new Set(given.filter(({ row, text }) => words.every((word) => text.includes(word)) && chosen(row)));
    body.replaceChildren();
    const lines = document.createDocumentFragment();
    let focus;
    if (grouping?.value) {
      const keyOf = ({ row }) => row.cells[grouping.value].dataset.facet;
      const inOrder = gather(sorted.filter((each) => matching.has(each)), keyOf);
      for (const [name, members] of gather(matching, keyOf)) {
        const heading = lines.appendChild(headingOf(name, members));
        if (name === focused) focus = heading.querySelector('button');
        if (opened.has(name)) for (const { row } of inOrder.get(name)) lines.append(row);
      }
    } else for (const each of sorted) if (matching.has(each)) lines.append(each.row);
    body.append(lines);
    focus?.focus({ preventScroll: true });
    tools.querySelector('output').value = number(matching.size) + ' of ' + number(given.length) + ' shown';
    document.querySelector('.empty').hidden = matching.size > 0;
  };

  const { compare } = new Intl.Collator(undefined, { numeric: true });
  heads.forEach((head, column) => head.addEventListener('click', () => {
    const sign = head.getAttribute('aria-sort') === 'ascending' ? -1 : 1;
    for (const each of heads) each.removeAttribute('aria-sort');
    head.setAttribute('aria-sort', sign > 0 ? 'ascending' : 'descending');
    const keyed = given.map((each) => {
      const cell = each.row.cells[column];
      return { each, number: Number(cell.dataset.sort), text: cell.textContent };
    });
    keyed.sort((a, b) => isNaN(a.number) - isNaN(b.number) || sign * (a.number - b.number || compare(a.text, b.text)));
    sorted = keyed.map(({ each }) => each);
    draw();
  }));
  grouping?.addEventListener('input', () => opened.clear());
  tools.addEventListener('input', () => draw());
  tools.hidden = false;
  draw();
}
`;
