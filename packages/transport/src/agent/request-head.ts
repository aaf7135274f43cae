import type { ClientRequest } from 'node:http';
import { checkHeader } from '@hawser/wire';
import type { NodeOptions } from '../node/options.js';

/** With an Expect header, or headers given as an array, Node renders the head before it asks the agent. */
interface Rendered {
  _header: string | null;
  outputData: { data: unknown }[];
  outputSize: number;
}

export function headerOf(request: ClientRequest, name: string): string | undefined {
  const head = (request as unknown as Rendered)._header;
  if (!head) return request.getHeader(name)?.toString();
  const line = head.split('\r\n').find((each) => each.toLowerCase().startsWith(`${name}:`));
  return line?.slice(name.length + 1).trim();
}

function editRendered(request: ClientRequest, edit: (head: string) => string): void {
  const rendered = request as unknown as Rendered;
  const before = rendered._header as string;
  const after = edit(before);
  rendered._header = after;
  const [queued] = rendered.outputData;
  // Node joins the head to a first piece of the body that is text.
  if (typeof queued?.data !== 'string' || !queued.data.startsWith(before)) return;
  queued.data = after + queued.data.slice(before.length);
  rendered.outputSize += after.length - before.length;
}

/** Node could not tell that the port named is the scheme's own, and so has put it in Host. */
export function dropDefaultPort(request: ClientRequest, { headers }: NodeOptions, port: number): void {
  if (Array.isArray(headers) || Object.keys(headers ?? {}).some((name) => /^host$/i.test(name))) return;
  const host = headerOf(request, 'host');
  if (!host?.endsWith(`:${port}`)) return;
  const bare = host.slice(0, host.lastIndexOf(':'));
  if (!request.headersSent) request.setHeader('Host', bare);
  else editRendered(request, (head) => head.replace(`\r\nHost: ${host}\r\n`, () => `\r\nHost: ${bare}\r\n`));
}

/** RFC 9112 §3.2.2: a request to a proxy names the whole URL. `fields` is name, value, name, value… */
export function toAbsoluteForm(request: ClientRequest, origin: string, fields: readonly string[]): void {
  const added: [string, string][] = [];
  for (let at = 0; at < fields.length; at += 2) {
    const name = fields[at] as string;
    if (headerOf(request, name.toLowerCase()) === undefined) added.push([name, fields[at + 1] as string]);
  }
  request.path = origin + request.path;
  if (!request.headersSent) {
    for (const [name, value] of added) request.appendHeader(name, value);
    return;
  }
  const { method } = request;
  const lines = added.map(([name, value]) => `${name}: ${value}\r\n`).join('');
  editRendered(request, (head) => `${method} ${origin}${head.slice(method.length + 1, -2)}${lines}\r\n`);
}

/** Adds a field to a request of which nothing has been written to a socket. */
export function addLateField(request: ClientRequest, name: string, value: string): void {
  if (!request.headersSent) request.setHeader(name, value);
  else editRendered(request, (head) => `${head.slice(0, -2)}${name}: ${value}\r\n\r\n`);
}

/** The fields of the head, as name, value, name, value… */
export function fieldsOf(request: ClientRequest): string[] {
  const head = (request as unknown as Rendered)._header;
  if (head) return [...head.matchAll(/\r\n([^:\r]+): ([^\r]*)/g)].flatMap((match) => match.slice(1));
  return request.getRawHeaderNames().flatMap((name) => [name, String(request.getHeader(name))]);
}

/** Sets these fields, in place of any that have their names. */
export function setFields(request: ClientRequest, fields: readonly string[]): void {
  for (let at = 0; at < fields.length; at += 2) {
    const [name, value] = fields.slice(at, at + 2) as [string, string];
    if (!request.headersSent) {
      request.setHeader(name, value);
      continue;
    }
    checkHeader(name, value);
    const isOther = (line: string): boolean => !line.toLowerCase().startsWith(`${name.toLowerCase()}:`);
    editRendered(request, (head) =>
      [...head.slice(0, -4).split('\r\n').filter(isOther), `${name}: ${value}`, '\r\n'].join('\r\n'),
    );
  }
}
