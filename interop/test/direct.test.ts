import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { HTTPError } from '@hawser/opener';
import { failure } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { FILES } from '../files.js';
import { expectBody, expectBytes, fileOf, fleet, logged, opener, origins, SCHEMES, saved } from './scene.js';

const { nginx } = fleet;

describe.each(SCHEMES)('nginx over %s', (scheme) => {
  const origin = origins[scheme];

  test('a large body arrives whole', async () => {
    const response = await expectBody(opener().open(`${origin}/big.bin`), 'big.bin');
    expect(response.remote).toEqual({ address: '127.0.0.1', port: nginx[scheme], family: 4 });
  });

  test('a gzipped, chunked body is decoded', async () => {
    const response = await expectBody(opener().open(`${origin}/gzip/lines.txt`), 'lines.txt');
    expect(response.headers.get('content-encoding')).toBe('gzip');
    expect(response.headers.get('transfer-encoding')).toBe('chunked');
  });

  test('one connection carries a GET, a HEAD, a 304, a range, a 404 and another GET', async () => {
    const client = opener({ throwHttpErrors: false });
    const url = `${origin}/medium.bin`;
    const first = await expectBody(client.open(url), 'medium.bin');
    const seen = [];
    for (const [target, options] of [
      [url, { method: 'HEAD' }],
      [url, { headers: { 'If-None-Match': first.headers.get('etag') as string } }],
      [url, { headers: { Range: 'bytes=100-199' } }],
      [`${origin}/absent`, {}],
    ] as const) {
      const response = await client.open(target, options);
      seen.push({ status: response.status, bytes: Buffer.from(await response.bytes()) });
    }
    const last = await expectBody(client.open(url), 'medium.bin');

    expect(seen).toMatchObject([
      { status: 200, bytes: Buffer.alloc(0) },
      { status: 304, bytes: Buffer.alloc(0) },
      { status: 206, bytes: FILES['medium.bin'].subarray(100, 200) },
      { status: 404 },
    ]);
    const connection = `${first.headers.get('x-connection')} `;
    expect(`${last.headers.get('x-connection')} `).toBe(connection);
    await expect
      .poll(() => logged(nginx, 'access.log', connection).filter((line) => line.startsWith(connection)))
      .toHaveLength(6);
  });

  test.each([
    ['bytes', () => ({ data: FILES['big.bin'] })],
    ['a stream, in chunks', () => ({ data: createReadStream(saved(FILES['big.bin'])) })],
    ['bytes after 100 Continue', () => ({ data: FILES['big.bin'], headers: { Expect: '100-continue' } })],
  ])('an upload of %s is stored exactly', async (_, options) => {
    const path = `uploads/${randomUUID()}`;
    const response = await opener().open(`${origin}/${path}`, { method: 'PUT', ...options() });
    await response.bytes();
    expect(response.status).toBe(201);
    expectBytes(fileOf(nginx, `www/${path}`), 'big.bin');
  });

  test('a 413 in the middle of an upload is returned, and the next request works', async () => {
    const client = opener();
    const { error } = await failure(() =>
      client.open(`${origin}/uploads/small/x`, { method: 'PUT', data: FILES['big.bin'] }),
    );
    expect(error).toBeInstanceOf(HTTPError);
    expect(await (error as HTTPError).response.text()).toContain('413 Request Entity Too Large');
    await expectBody(client.open(`${origin}/small.bin`), 'small.bin');
  });

  test('a slow body is cut off at the deadline', async () => {
    const response = await opener().open(`${origin}/slow/big.bin`, { timeout: 1500 });
    await expect(response.bytes()).rejects.toMatchObject({ code: 'ETIMEDOUT', phase: 'body', kind: 'total' });
  });

  test.each([
    ['six', undefined, '::1'],
    ['dual', 6, '::1'],
    ['dual', 4, '127.0.0.1'],
    ['alias', undefined, '127.0.0.1'],
  ] as const)('%s.lab.test with family %s is reached from %s', async (name, family, address) => {
    const url = `${origin.replace('good', name)}/small.bin`;
    const response = await expectBody(opener({ family }).open(url), 'small.bin');
    expect(response.headers.get('x-client')).toBe(address);
  });
});

describe('redirects', () => {
  test.each([
    [301, 'GET'],
    [302, 'GET'],
    [303, 'GET'],
    [307, 'POST'],
    [308, 'POST'],
  ])('after a %i, a POST goes on as a %s', async (status, method) => {
    const response = await opener().open(`${origins.http}/${status}?/accept`, { data: 'a=1' });
    expect(await response.text()).toBe('accepted');
    expect(response.headers.get('x-method')).toBe(method);
  });

  test('a 307 carries an upload from http to https', async () => {
    const path = `uploads/${randomUUID()}`;
    const url = `${origins.http}/307?${origins.https}/${path}`;
    await (await opener().open(url, { method: 'PUT', data: FILES['medium.bin'] })).bytes();
    expectBytes(fileOf(nginx, `www/${path}`), 'medium.bin');
  });

  test('Authorization follows within an origin, and stays behind when the host changes', async () => {
    const client = opener({ headers: { Authorization: 'Bearer token' } });
    const same = await expectBody(client.open(`${origins.https}/302?/small.bin`), 'small.bin');
    expect(same.headers.get('x-authorization')).toBe('Bearer token');

    const elsewhere = `${origins.https.replace('good', 'other')}/small.bin`;
    const other = await expectBody(client.open(`${origins.https}/302?${elsewhere}`), 'small.bin');
    expect(other.url).toBe(elsewhere);
    expect(other.history).toHaveLength(1);
    expect([...other.headers].map(([name]) => name.toLowerCase())).not.toContain('x-authorization');
  });

  test('a loop is reported', async () => {
    await expect(opener().open(`${origins.http}/loop`)).rejects.toThrow(/redirect/i);
  });
});
