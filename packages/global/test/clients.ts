// Clients as programs use them, none of which knows of the policy. Each gives the text of a URL.
import http, { get as httpGet } from 'node:http';
import https, { get as httpsGet } from 'node:https';
import * as undici from 'undici';
import { textOf } from './outcomes.js';

export type Client = (url: URL) => Promise<string>;

export const isSecure = (url: URL) => url.protocol === 'https:';
const moduleFor = (url: URL) => (isSecure(url) ? https : http);

export const HTTP_CLIENTS: Record<string, Client> = {
  fetch: async (url) => (await fetch(url)).text(),
  'the global agent': (url) => textOf(moduleFor(url).get(url)),
  'a function imported by name': (url) => textOf((isSecure(url) ? httpsGet : httpGet)(url)),
  "an SDK's own Agent": (url) => {
    const agent = new (moduleFor(url).Agent)({ keepAlive: true, maxSockets: 50 });
    return textOf(moduleFor(url).get(url, { agent })).finally(() => agent.destroy());
  },
  'agent: false': (url) => textOf(moduleFor(url).get(url, { agent: false })),
  'undici.request': async (url) => (await undici.request(url)).body.text(),
};
