// Beside OpenTelemetry's own instrumentations of node:http and undici, no request is traced twice.
import { httpServer, runModule } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { softwareFolder } from '../software.js';

const PROGRAM = `
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { createDispatcher } from '@hawser/dispatcher';
import { urlopen } from '@hawser/opener';
import { instrument } from '@hawser/otel';
import { createAgent } from '@hawser/transport';
const require = createRequire(process.env.SOFTWARE);
const sdk = require('@opentelemetry/sdk-trace-node');
const exporter = new sdk.InMemorySpanExporter();
new sdk.NodeTracerProvider({ spanProcessors: [new sdk.SimpleSpanProcessor(exporter)] }).register();
new (require('@opentelemetry/instrumentation-http').HttpInstrumentation)();
new (require('@opentelemetry/instrumentation-undici').UndiciInstrumentation)();
instrument();
const http = require('node:http');
const get = async (url, agent) => (await once(http.get(url, { agent }), 'response'))[0].toArray();
const { SITE } = process.env;
await get(SITE + '/node');
await get(SITE + '/agent', createAgent({ proxy: false }));
await (await fetch(SITE + '/undici')).text();
await (await fetch(SITE + '/dispatcher', { dispatcher: createDispatcher({ proxy: false }) })).text();
await (await urlopen(SITE + '/opener', { proxy: false })).text();
process.once('beforeExit', () => console.log(JSON.stringify(exporter.getFinishedSpans().map((span) => ({
  id: span.spanContext().spanId,
  parent: span.parentSpanContext?.spanId,
  name: span.name,
  by: span.instrumentationScope.name,
})))));`;

test('each request has one client span, which its traceparent names', async () => {
  const named = new Map<string, string>();
  const site = await httpServer((request, response) => {
    named.set(String(request.headers.traceparent).slice(36, -3), request.url);
    response.writeHead(200, { Connection: 'close' }).end('hello');
  });
  const { stdout, stderr } = await runModule(PROGRAM, { env: { SITE: site.url, SOFTWARE: softwareFolder } });
  expect(stderr).toBe('');
  const spans = JSON.parse(stdout);
  const requests = spans.filter(({ name }) => name === 'GET').map(({ id, by }) => `${named.get(id)} ${by}`);
  expect(requests.sort()).toEqual([
    '/agent @opentelemetry/instrumentation-http',
    '/dispatcher @hawser/otel',
    '/node @opentelemetry/instrumentation-http',
    '/opener @hawser/otel',
    '/undici @opentelemetry/instrumentation-undici',
  ]);
  const connects = spans
    .filter(({ name }) => name === 'hawser.connect')
    .map(({ parent }) => named.get(parent));
  expect(connects).toEqual(['/agent', '/dispatcher', '/opener']);
});
