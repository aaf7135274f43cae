import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { createAgent, tlsInfo } from '@hawser/transport';
import { options, report, url } from './settings.js';

const agent = createAgent(options);
const { get } = url.startsWith('https:') ? https : http;

// The second request reuses the connection.
for (let round = 0; round < 2; round++) {
  const [response] = await once(get(url, { agent }), 'response');
  const tls = tlsInfo(response.socket);
  report(response.statusCode, await text(response), tls);
}
