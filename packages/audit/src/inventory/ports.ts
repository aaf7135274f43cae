/** How many ports one target may have. */
const MAX_PORTS = 1024;

export const BAD_PORT = 'The port must be a number from 1 to 65535.';

export const isPort = (port: number): boolean => Number.isInteger(port) && port >= 1 && port <= 65535;

/** The ports in text such as `443, 8443` or `8440-8449`, or what is wrong with it. */
export function portsIn(text: string, { inCell = false } = {}): number[] | string {
  // A spreadsheet may group the digits of 8443, and 25,465 is both a port and a list of two.
  const [, thousands, rest] = (inCell && /^(\d{1,2})[,.'’\s](\d{3})(?:[.,]0+)?$/.exec(text)) || [];
  if (thousands !== undefined && isPort(Number(thousands + rest))) {
    return `"${text}" may be one port or two. Write ${thousands}${rest}, or ${thousands}, ${rest}.`;
  }
  const ports = new Set<number>();
  for (const item of text.replace(/^(\d+)[.,]0+$/, '$1').split(/[\s,;]+/)) {
    const [, first, last = first] = /^(\d+)(?:-(\d+))?(?:\/tcp)?$/i.exec(item) ?? [];
    const [from, to] = [Number(first), Number(last)];
    if (!isPort(from) || !isPort(to) || to < from) return BAD_PORT;
    for (let port = from; port <= to && ports.size <= MAX_PORTS; port++) ports.add(port);
  }
  return ports.size > MAX_PORTS ? `A target may have ${MAX_PORTS} ports.` : [...ports];
}

/**
 * Reads a list of ports, as `audit`'s option `ports` takes them. Throws a `TypeError` if it is not one.
 *
 * @example
 * parsePorts('443,8440-8442'); // [443, 8440, 8441, 8442]
 */
export function parsePorts(text: string): number[] {
  const ports = portsIn(text.trim());
  if (typeof ports === 'string') throw new TypeError(ports);
  return ports;
}
