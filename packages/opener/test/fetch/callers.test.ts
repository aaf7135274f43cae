// What createFetch must leave as its caller had it.
import { getEventListeners } from 'node:events';
import { createFetch } from '@hawser/opener';
import { closedPort, closeLater, httpServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';

function ownFetch() {
  const own = createFetch();
  closeLater(own.close);
  return own;
}

test('finished calls leave no listener on a shared signal', async () => {
  const server = await httpServer(({ url }, response) =>
    response.writeHead(Number(url.slice(1)), { location: '/200' }).end('body'),
  );
  const [fetch, { signal }, nowhere] = [ownFetch(), new AbortController(), await closedPort()];
  for (let round = 0; round < 5; round++) {
    await (await fetch(`${server.url}/200`, { signal })).text();
    await (await fetch(`${server.url}/302`, { signal, method: 'POST', body: new Blob(['a']) })).text();
    await (await fetch(new Request(`${server.url}/200`), { signal })).body.cancel();
    await fetch(`${server.url}/204`, { signal });
    await expect(fetch(`http://127.0.0.1:${nowhere}/`, { signal })).rejects.toThrow('fetch failed');
  }
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

const WRITTEN = { 'X-API-Key': 'X-LOWER', 'x-lower': '1', ETag: '2', "X-It's": '3' };

test.each([
  ['an object', (url) => [url, { headers: WRITTEN }]],
  ['pairs', (url) => [url, { headers: [...Object.entries(WRITTEN), ['etag', '4']] }]],
  ['a Map', (url) => [url, { headers: new Map(Object.entries(WRITTEN)) }]],
  ['Headers', (url) => [url, { headers: new Headers(WRITTEN) }]],
  ['a Request', (url) => [new Request(url, { headers: WRITTEN })]],
])('header names in %s are sent as written', async (_, argumentsFor) => {
  const server = await httpServer((request, response) => response.end(JSON.stringify(request.rawHeaders)));
  for (const fetch of [globalThis.fetch, ownFetch()]) {
    const sent = await (await fetch(...argumentsFor(server.url))).json();
    expect(sent).toEqual(expect.arrayContaining(Object.keys(WRITTEN)));
  }
});

test.each([
  ['text', (response) => response.text()],
  ['json', (response) => response.json().then(JSON.stringify)],
  ["the prototype's text", (response) => Response.prototype.text.call(response)],
  ['a new Response', (response) => new response.constructor(response.body, response).text()],
])('a body that is read with %s is used, as in the global fetch', async (_, read) => {
  const server = await httpServer((_, response) => response.end('\ufeff"é"'));
  for (const fetch of [globalThis.fetch, ownFetch()]) {
    const response = await fetch(server.url);
    const { body } = response;
    expect([await read(response), response.bodyUsed, body.locked]).toEqual(['"é"', true, true]);
    for (const again of ['text', 'json', 'arrayBuffer', 'blob'])
      await expect(response[again]()).rejects.toThrow(TypeError);
    expect(() => response.clone()).toThrow(TypeError);
  }
});
