import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { createFetch } from '@hawser/opener';
import { closeLater } from '@hawser/test-utils';
import { createAgent, createConnector, type TransportOptions } from '@hawser/transport';
import axios from 'axios';
import got from 'got';
import { Agent, request } from 'undici';
import { describe, expect, test } from 'vitest';
import { FILES } from '../files.js';
import { SOURCES } from '../servers/index.js';
import { expectBytes, fileOf, fleet, network, origins, proxies, SCHEMES } from './scene.js';

/** A GET, or a PUT if there is a body. */
type Client = (
  url: string,
  body?: Buffer,
) => Promise<{ headers: Record<string, unknown>; bytes: Uint8Array }>;

function agentFor(options: TransportOptions): http.Agent {
  const agent = createAgent(options);
  closeLater(() => agent.destroy());
  return agent;
}

const CLIENTS: Record<string, (options: TransportOptions) => Client> = {
  'node:http with createAgent'(options) {
    const agent = agentFor(options);
    return async (url, body) => {
      const sent = (url.startsWith('https:') ? https : http).request(url, { agent, method: body && 'PUT' });
      const [response] = (await once(sent.end(body), 'response')) as [http.IncomingMessage];
      return { headers: response.headers, bytes: Buffer.concat(await response.toArray()) };
    };
  },
  'got with createAgent'(options) {
    const agent = agentFor(options) as https.Agent;
    const client = got.extend({ agent: { http: agent, https: agent }, retry: { limit: 0 } });
    return async (url, body) => {
      const { headers, rawBody } = await client(url, { method: body ? 'PUT' : 'GET', body });
      return { headers, bytes: rawBody };
    };
  },
  'axios with createAgent'(options) {
    const agent = agentFor(options);
    const client = axios.create({
      httpAgent: agent,
      httpsAgent: agent,
      proxy: false,
      responseType: 'arraybuffer',
    });
    return async (url, body) => {
      const { headers, data } = await client<Buffer>(url, { method: body ? 'PUT' : 'GET', data: body });
      return { headers, bytes: data };
    };
  },
  'undici with createConnector'(options) {
    const dispatcher = new Agent({ connect: createConnector(options), connections: 1 });
    closeLater(() => dispatcher.destroy());
    return async (url, body) => {
      const response = await request(url, { dispatcher, method: body ? 'PUT' : 'GET', body });
      return { headers: response.headers, bytes: await response.body.bytes() };
    };
  },
  createFetch(options) {
    const fetch = createFetch(options);
    closeLater(() => fetch.close());
    return async (url, body) => {
      const response = await fetch(url, { method: body ? 'PUT' : 'GET', body });
      return {
        headers: Object.fromEntries(response.headers),
        bytes: Buffer.from(await response.arrayBuffer()),
      };
    };
  },
};

describe.each(Object.entries(CLIENTS))('%s', (name, clientWith) => {
  describe.each([
    // As packaged, squid refuses a tunnel to any port but 443, so plain http has to be forwarded.
    ['squid that tunnels only to TLS ports', proxies.squidStock],
    ['dante, then squid behind stunnel', [proxies.dante(), proxies.stunnel()]],
    ['squid with Digest', proxies.squidDigest()],
  ])('through %s', (_, proxy) => {
    // undici writes the request line itself, so a connector can only tunnel. The last test covers that.
    const mustTunnel = name.endsWith('createConnector') && proxy === proxies.squidStock;

    test.each(mustTunnel ? (['https'] as const) : SCHEMES)(
      'downloads and uploads over %s',
      async (scheme) => {
        const client = clientWith({ ...network, family: 4, proxy });
        const download = await client(`${origins[scheme]}/big.bin`);
        expectBytes(download.bytes, 'big.bin');
        expect(download.headers['x-client']).toBe(SOURCES.squid);
        expect(download.headers).not.toHaveProperty('x-proxy-authorization');

        const path = `uploads/${randomUUID()}`;
        const upload = await client(`${origins[scheme]}/${path}`, FILES['medium.bin']);
        expectBytes(fileOf(fleet.nginx, `www/${path}`), 'medium.bin');
        if (scheme === 'https') expect(upload.headers['x-connection']).toBe(download.headers['x-connection']);
      },
    );
  });
});

test("a connector reports squid's refusal of a tunnel for plain http", async () => {
  const dispatcher = new Agent({ connect: createConnector({ ...network, proxy: proxies.squidStock }) });
  closeLater(() => dispatcher.destroy());
  await expect(request(origins.http, { dispatcher })).rejects.toMatchObject({ hop: 0, status: 403 });
});
