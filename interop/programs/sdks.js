// node sdks.js PORTS: uses each SDK as its own manual shows, and prints what each gave. It knows nothing of Hawser.
import { createRequire } from 'node:module';

const require = createRequire(new URL('../software/', import.meta.url));
const ports = JSON.parse(process.argv[2]);
const origin = `https://api.lab.test:${ports.https}`;

const SDKS = {
  async s3() {
    const { GetObjectCommand, PutObjectCommand, S3Client } = require('@aws-sdk/client-s3');
    const credentials = { accessKeyId: 'id', secretAccessKey: 'key' };
    const s3 = new S3Client({
      endpoint: origin,
      region: 'local',
      credentials,
      forcePathStyle: true,
      maxAttempts: 1,
    });
    await s3.send(new PutObjectCommand({ Bucket: 'b', Key: 'k', Body: 'stored' }));
    const { Body } = await s3.send(new GetObjectCommand({ Bucket: 'b', Key: 'k' }));
    return Body.transformToString();
  },
  async stripe() {
    const options = { host: 'api.lab.test', port: ports.https, maxNetworkRetries: 0, telemetry: false };
    return (await require('stripe')('sk_test_1', options).customers.create({ name: 'Ann' })).id;
  },
  async openai() {
    const { OpenAI } = require('openai');
    return (await new OpenAI({ baseURL: `${origin}/v1`, apiKey: 'key', maxRetries: 0 }).models.retrieve('m'))
      .id;
  },
  async octokit() {
    const { Octokit } = require('@octokit/rest');
    const octokit = new Octokit({ baseUrl: origin, log: { ...console, error() {}, info() {}, debug() {} } });
    return (await octokit.rest.users.getByUsername({ username: 'ann' })).data.id;
  },
  grpc() {
    const grpc = require('@grpc/grpc-js');
    // Otherwise it asks the system's nameserver for a TXT record.
    const options = { 'grpc.service_config_disable_resolution': 1 };
    const client = new grpc.Client(`api.lab.test:${ports.grpc}`, grpc.credentials.createSsl(), options);
    return new Promise((resolve, reject) => {
      client.makeUnaryRequest('/Echo/Say', Buffer.from, String, 'echo', (error, reply) =>
        error ? reject(error) : resolve(reply),
      );
    }).finally(() => client.close());
  },
  async pg() {
    const { Client } = require('pg');
    const client = new Client({ host: 'api.lab.test', port: ports.postgres, user: 'postgres', ssl: true });
    await client.connect();
    const { rows } = await client.query('select ssl::text from pg_stat_ssl where pid = pg_backend_pid()');
    await client.end();
    return rows[0].ssl;
  },
};

const outcomes = {};
for (const [name, use] of Object.entries(SDKS)) {
  outcomes[name] = await use().catch((error) => {
    let inner = error;
    while (inner.cause ?? inner.detail) inner = inner.cause ?? inner.detail;
    return `failed: ${inner.message}`;
  });
}
console.log(JSON.stringify(outcomes));
