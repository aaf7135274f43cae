import { createAgent, tlsInfo } from '@hawser/transport';
import got from 'got';
import { options, report, url } from './settings.js';

const agent = createAgent(options);
const client = got.extend({ agent: { http: agent, https: agent } });

// The second request reuses the connection.
for (let round = 0; round < 2; round++) {
  const response = await client(url);
  report(response.statusCode, response.body, tlsInfo(response.request.socket));
}
