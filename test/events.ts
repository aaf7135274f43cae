import { setTimeout } from 'node:timers/promises';
import { drip, until } from '@hawser/test-utils';
import { expect } from 'vitest';

/** Collects the events of one call. */
export function recorder() {
  const events = [];
  // Whether code has yet to be loaded depends on the tests that ran before.
  const types = () => events.filter((each) => (each.event ?? each).type !== 'load').map(({ type }) => type);
  const of = (wanted: string) => events.filter(({ type }) => type === wanted);
  /** Waits for the last event, and checks that there is one start, one last event, and nothing after it. */
  async function last() {
    await until(() => of('end').length + of('error').length > 0);
    await setTimeout(2);
    expect(types().filter((type) => /^(start|end|error)$/.test(type))).toEqual(['start', events.at(-1).type]);
    expect(new Set(events.map(({ id }) => id)).size).toBe(1);
    expect(events.map(({ time }) => time)).toEqual(events.map(({ time }) => time).sort((a, b) => a - b));
    return events.at(-1);
  }
  return { events, types, of, last, onEvent: (event) => void events.push(event) };
}

/** A site with one path for each way in which a response can go. */
export function serve(request, response) {
  const path = request.url.replace(/\?.*/, '');
  if (path === '/silent') return;
  if (path === '/drip') drip(response, 'x', 5);
  else if (path === '/cut')
    response.writeHead(200, { 'Content-Length': 9 }).write('x', () => response.destroy());
  else if (path === '/late') response.write('x', () => setTimeout(10).then(() => response.end('y')));
  else if (path === '/bad-gzip')
    response.writeHead(200, { 'Content-Encoding': 'gzip' }).end('not gzip at all');
  else if (path === '/moved') response.writeHead(302, { Location: '/' }).end();
  else if (path === '/missing') response.writeHead(404).end('no');
  else response.end('hello');
}
