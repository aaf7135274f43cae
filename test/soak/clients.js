// The opener, the dispatcher and the agent behind one interface, so that a fault can be tried on each.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { Readable } from 'node:stream';
import { createDispatcher } from '@hawser/dispatcher';
import { buildOpener } from '@hawser/opener';
import { createAgent } from '@hawser/transport';

/**
 * @typedef {object} Client
 * @property {(url: string, options?: object) => Promise<Answer>} request
 * @property {() => unknown} close
 * @typedef {{ status: number, headers: Record<string, string>, body: AsyncIterable<Uint8Array> }} Answer
 */

/** Each takes the transport's options and `timeout`. @type {Record<string, (options?: object) => Client>} */
export const CLIENTS = {
  opener(options) {
    const opener = buildOpener({ proxy: false, throwHttpErrors: false, ...options });
    return {
      async request(url, { body, ...rest } = {}) {
        const response = await opener.open(url, { data: body, ...rest });
        return { status: response.status, headers: Object.fromEntries(response.headers), body: response };
      },
      close: () => opener.close(),
    };
  },
  dispatcher(options) {
    const dispatcher = createDispatcher({ proxy: false, ...options });
    return {
      async request(url, { method = 'GET', http2, ...rest } = {}) {
        const { origin, pathname: path } = new URL(url);
        const answer = await dispatcher.request({ origin, path, method, allowH2: http2, ...rest });
        return { status: answer.statusCode, headers: answer.headers, body: answer.body };
      },
      close: () => dispatcher.destroy(),
    };
  },
  agent({ timeout, maxConnections, ...options } = {}) {
    const agent = createAgent({
      proxy: false,
      totalTimeout: timeout,
      maxSockets: maxConnections,
      ...options,
    });
    return {
      async request(url, { body, method, signal } = {}) {
        const request = (url.startsWith('https:') ? https : http).request(url, { agent, method, signal });
        request.on('error', () => {});
        if (body instanceof Readable) body.on('error', (error) => request.destroy(error)).pipe(request);
        else request.end(body);
        const [response] = await once(request, 'response');
        return { status: response.statusCode, headers: response.headers, body: response };
      },
      close: () => agent.destroy(),
    };
  },
};

/** Resolves to the whole body. @param {Client} client @param {string} url @param {object} [options] */
export async function textFrom(client, url, options) {
  const chunks = [];
  for await (const chunk of (await client.request(url, options)).body) chunks.push(chunk);
  return Buffer.concat(chunks).toString();
}

/** A resolver that gives every name these IPv4 addresses. @param {...string} addresses */
export const resolverOf = (...addresses) => ({
  lookup: async (_host, { family } = {}) =>
    family === 6 ? [] : addresses.map((address) => ({ address, family: 4 })),
});
