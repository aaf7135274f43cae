import { printable } from '@hawser/core/kit';

/**
 * One line of JSON that is safe on a terminal. `JSON.stringify` leaves DEL, the C1 controls and the marks
 * that reorder text as they are, and `printable` alone would write the first two in a form that JSON lacks.
 */
export function jsonLine(value: object): string {
  const escaped = JSON.stringify(value).replace(
    /[\x7f-\x9f]/g,
    (c) => `\\u00${c.charCodeAt(0).toString(16)}`,
  );
  return `${printable(escaped)}\n`;
}
