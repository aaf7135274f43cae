import type { Status } from '@hawser/audit';
import type { Sink } from './sink.js';

const STYLES = { ok: 32, warning: 33, critical: 31, unknown: 35, bold: 1, dim: 2 } as const;

/** Longer lines are hard to read, however wide the terminal is. */
const MAX_TEXT_WIDTH = 110;

export type Style = Status | 'bold' | 'dim';

export interface Screen {
  /** Infinite unless it is a terminal, so that a program finds each message on one line. */
  width: number;
  paint(style: Style, text: string): string;
}

export function screenOf({ isTerminal }: Sink): Screen {
  const coloured = isTerminal && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return {
    width: isTerminal ? process.stdout.columns || 80 : Number.POSITIVE_INFINITY,
    paint: (style, text) => (coloured && text !== '' ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text),
  };
}

/** Breaks at spaces. A word that is too long stays whole, so that it can be copied. */
export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(' ')) {
    const last = lines.at(-1);
    if (last === undefined || last.length + 1 + word.length > width) lines.push(word);
    else lines[lines.length - 1] = `${last} ${word}`;
  }
  return lines;
}

/** The width for running text. */
export const textWidth = ({ width }: Screen): number =>
  Number.isFinite(width) ? Math.min(width, MAX_TEXT_WIDTH) : width;

/** Indents the lines, and puts a label in the margin of the first. */
export function labelled(
  { paint }: Screen,
  label: string,
  style: Style,
  indent: number,
  lines: string[],
): string[] {
  return lines.map(
    (line, at) =>
      (at === 0 ? paint(style, label) + ' '.repeat(indent - label.length) : ' '.repeat(indent)) + line,
  );
}
