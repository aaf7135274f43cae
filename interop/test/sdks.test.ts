// The SDK set-ups of docs/other-clients.md, against local servers.
import { Authority, closeLater, holdClock, httpServer, until } from '@hawser/test-utils';
import { type AgentOptions, createAgent } from '@hawser/transport';
import { expect, test } from 'vitest';
import { requireSoftware } from '../software.js';

const { S3Client, GetObjectCommand, PutObjectCommand } = requireSoftware('@aws-sdk/client-s3');
const Stripe = requireSoftware('stripe');

const host = '127.0.0.1';
const root = await Authority.root();
const tls = await root.issue({ names: [host] });
const object = { Bucket: 'bucket', Key: 'key' };

/** Only the agent trusts the server, so a request that went round it would fail. */
function agentWith(options: AgentOptions = {}) {
  const agent = createAgent({ proxy: false, tls: { ca: root.pem }, ...options });
  closeLater(() => agent.destroy());
  return agent;
}

function s3At(port: number, options?: AgentOptions) {
  const agent = agentWith(options);
  return new S3Client({
    endpoint: `https://${host}:${port}`,
    forcePathStyle: true,
    region: 'us-east-1',
    defaultsMode: 'standard',
    maxAttempts: 1,
    credentials: { accessKeyId: 'id', secretAccessKey: 'secret' },
    requestHandler: { httpAgent: agent, httpsAgent: agent },
  });
}

test('S3 gets an object back, and waits for 100 Continue before a large one', async () => {
  let stored: Buffer;
  const expectations = [];
  const server = await httpServer(
    async (request, response) => {
      expectations.push(request.headers.expect);
      if (request.method === 'PUT') stored = Buffer.concat(await request.toArray());
      response.end(request.method === 'GET' ? stored : undefined);
    },
    { tls },
  );
  const [s3, text] = [s3At(server.port, { totalTimeout: 10_000 }), 'x'.repeat(3 << 20)];
  await s3.send(new PutObjectCommand({ ...object, Body: text }));
  const { Body } = await s3.send(new GetObjectCommand(object));
  expect([(await Body.transformToString()) === text, expectations]).toEqual([
    true,
    ['100-continue', undefined],
  ]);
});

test.each([
  ['', {}],
  [' with a checksum', { 'x-amz-checksum-crc32': 'AAAAAA==' }],
])('totalTimeout ends a dripping S3 body%s', async (_name, headers) => {
  const server = await httpServer(
    (_, response) => {
      response.writeHead(200, { 'content-length': 1e6, ...headers });
      const timer = setInterval(() => response.write('x'), 10);
      response.on('close', () => clearInterval(timer));
    },
    { tls },
  );
  const clock = holdClock();
  const { Body } = await s3At(server.port, { totalTimeout: 200 }).send(new GetObjectCommand(object));
  clock.release();
  await expect(Body.transformToString()).rejects.toMatchObject({ name: 'TimeoutError', phase: 'body' });
  await until(() => server.sockets.size === 0);
});

test('under allow, S3 makes no connection, for a small object or a large one', async () => {
  const server = await httpServer((_, response) => response.end(), { tls });
  const s3 = s3At(server.port, { allow: ['other.test'] });
  for (const Body of ['x', 'x'.repeat(3 << 20)]) {
    await expect(s3.send(new PutObjectCommand({ ...object, Body }))).rejects.toMatchObject({
      rule: `${host}:${server.port}`,
    });
  }
  expect(server.accepted).toBe(0);
});

test('Stripe, which sets ciphers and waits for secureConnect, keeps one connection', async () => {
  const server = await httpServer(({ url }, response) => response.end(JSON.stringify({ id: url })), { tls });
  const stripe = new Stripe('sk_test_x', {
    host,
    port: server.port,
    httpAgent: agentWith(),
    telemetry: false,
  });
  for (const id of ['a', 'b']) expect((await stripe.customers.retrieve(id)).id).toBe(`/v1/customers/${id}`);
  expect(server.accepted).toBe(1);
});
