// With OpenTelemetry's own SDK.
import { once } from 'node:events';
import http from 'node:http';
import { createDispatcher } from '@hawser/dispatcher';
import { buildOpener, createFetch } from '@hawser/opener';
import { instrument, tracingHandler, tracingInterceptor } from '@hawser/otel';
import {
  Authority,
  closedPort,
  closeLater,
  httpProxy,
  httpServer,
  NTLM_PASSWORD,
  ntlmServer,
  until,
} from '@hawser/test-utils';
import { createAgent } from '@hawser/transport';
import { SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { beforeEach, expect, test } from 'vitest';

const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
beforeEach(() => exporter.reset());

const idOf = (span) => span.spanContext().spanId;
const clientSpans = () => exporter.getFinishedSpans().filter(({ kind }) => kind === SpanKind.CLIENT);
const inside = (parent) =>
  exporter.getFinishedSpans().filter((span) => span.parentSpanContext?.spanId === idOf(parent));
const traceparentOf = (span) => `00-${span.spanContext().traceId}-${idOf(span)}-01`;
const within = (name: string, work) =>
  trace.getTracer('test').startActiveSpan(name, (span) => work().then(() => span));

async function site(options = {}) {
  const parents: string[] = [];
  const server = await httpServer((request, response) => {
    parents.push(request.headers.traceparent);
    if (request.url === '/moved') response.writeHead(302, { Location: '/missing' }).end();
    else response.writeHead(request.url === '/missing' ? 404 : 200).end('hello');
  }, options);
  return Object.assign(server, { parents });
}

function opened(options = {}) {
  const opener = buildOpener({ proxy: false, ...options });
  closeLater(() => opener.close());
  return opener;
}

test('a request is a client span by the conventions, with its phases inside and no secret', async () => {
  const root = await Authority.root();
  const server = await site({ tls: await root.issue({ names: ['api.test'] }) });
  const credentials = { username: 'ann', password: 'hunter2' };
  const proxy = await httpProxy({ hosts: { 'api.test': '127.0.0.1' }, credentials });
  const opener = opened({
    handlers: [tracingHandler()],
    proxy: `http://ann:hunter2@proxy.test:${proxy.port}`,
    dns: { hosts: { 'proxy.test': '127.0.0.1' } },
    family: 4,
    tls: { ca: root.pem },
  });
  const url = `https://ann:hunter2@api.test:${server.port}/a?token=hunter2`;
  const parent = await within('job', async () => (await opener.open(url)).text());
  const [span, ...others] = clientSpans();
  expect(others).toEqual([]);
  expect(span.name).toBe('GET');
  expect(span.parentSpanContext.spanId).toBe(idOf(parent));
  expect(span.status.code).toBe(SpanStatusCode.UNSET);
  expect(span.attributes).toMatchObject({
    'http.request.method': 'GET',
    'http.response.status_code': 200,
    'server.address': 'api.test',
    'server.port': server.port,
    'url.full': `https://api.test:${server.port}/a?token=REDACTED`,
    'network.peer.port': proxy.port,
    'network.protocol.version': '1.1',
  });
  expect(server.parents).toEqual([traceparentOf(span)]);
  expect(inside(span).map(({ name }) => name)).toEqual(
    ['dns', 'connect', 'proxy', 'tls'].map((step) => `hawser.${step}`),
  );
  const said = exporter
    .getFinishedSpans()
    .map(({ attributes, status, events }) => [attributes, status, events]);
  expect(JSON.stringify(said)).not.toContain('hunter2');
});

test('each request of a redirect has a span, and a failure has its type', async () => {
  const server = await site();
  const opener = opened({ handlers: [tracingHandler({ phases: false })] });
  await opener.open(`${server.url}/moved`).catch((error) => error.response.text());
  await opener.open(`http://127.0.0.1:${await closedPort()}`).catch(() => {});
  expect(exporter.getFinishedSpans()).toMatchObject([
    { attributes: { 'http.response.status_code': 302 }, status: { code: SpanStatusCode.UNSET } },
    {
      attributes: { 'error.type': '404', 'http.request.resend_count': 1 },
      status: { code: SpanStatusCode.ERROR },
    },
    { attributes: { 'error.type': 'ECONNREFUSED' }, status: { code: SpanStatusCode.ERROR } },
  ]);
  expect(server.parents).toEqual(clientSpans().slice(0, 2).map(traceparentOf));
});

test('calls that queue for one connection each stay in their own trace', async () => {
  const server = await site();
  const opener = opened({ handlers: [tracingHandler()], maxConnections: 1 });
  const jobs = await Promise.all(
    ['a', 'b', 'c'].map((name) => within(name, async () => (await opener.open(server.url)).text())),
  );
  expect(clientSpans().map((span) => span.parentSpanContext.spanId)).toEqual(jobs.map(idOf));
  expect(inside(clientSpans()[2]).map(({ name }) => name)).toEqual(['hawser.queue']);
});

const WAYS = {
  opener: async (url, { handlers }) => (await opened({ handlers }).open(url)).text(),
  async createFetch(url, { handlers }) {
    const fetch = createFetch({ handlers, proxy: false });
    closeLater(() => fetch.close());
    await (await fetch(url)).text();
  },
  async dispatcher(url, { interceptors }) {
    const dispatcher = createDispatcher({ proxy: false });
    closeLater(() => dispatcher.destroy());
    await (await fetch(url, { dispatcher: dispatcher.compose(interceptors) })).text();
  },
  async agent(url, { handlers }) {
    const agent = createAgent({ proxy: false, onEvent: handlers[0]?.onEvent });
    closeLater(() => agent.destroy());
    const [response] = await once(http.get(url, { agent }), 'response');
    await response.toArray();
  },
};

test.each(Object.keys(WAYS))(
  'the %s has one span and one header, however many tracers listen',
  async (way) => {
    const server = await site();
    for (const [own, global] of [
      [1, 0],
      [0, 1],
      [2, 2],
    ]) {
      const everywhere = Array.from({ length: global }, () => instrument());
      const handlers = Array.from({ length: own }, () => tracingHandler());
      await WAYS[way](server.url, { handlers, interceptors: handlers.map(() => tracingInterceptor()) });
      for (const each of everywhere) each.disable();
    }
    await WAYS[way](server.url, { handlers: [], interceptors: [] });
    await until(() => clientSpans().length >= 3);
    expect(server.parents).toEqual([...clientSpans().map(traceparentOf), undefined]);
  },
);

test('propagate and ignore leave out the header and the span, and a bad option is named', async () => {
  const server = await site();
  for (const options of [{ propagate: (url) => url.hostname === 'ours.test' }, { ignore: () => true }])
    await WAYS.opener(server.url, { handlers: [tracingHandler(options)] });
  expect(clientSpans()).toHaveLength(1);
  expect(server.parents).toEqual([undefined, undefined]);
  expect(() => instrument({ phase: false })).toThrow(/phase/);
});

test('a connection that is made to sign in has its steps in the first span', async () => {
  const auth = { username: 'ann', password: NTLM_PASSWORD, scheme: 'ntlm' };
  const opener = opened({ auth, handlers: [tracingHandler()] });
  await (await opener.open((await ntlmServer()).url)).text();
  await expect(opener.open(`http://127.0.0.1:${await closedPort()}/`)).rejects.toMatchObject({
    code: 'ECONNREFUSED',
  });
  expect(clientSpans().map((span) => inside(span).map(({ name }) => name))).toEqual([
    ['hawser.connect'],
    [],
    ['hawser.connect'],
  ]);
});

test('a request that is given a traceparent keeps its HTTP version', async () => {
  const server = await httpServer((request, response) =>
    response.end(`${request.httpVersion} ${'traceparent' in request.headers}`),
  );
  const opener = opened({ handlers: [tracingHandler()], http1: { version: '1.0' } });
  expect(await (await opener.open(server.url)).text()).toBe('1.0 true');
});
