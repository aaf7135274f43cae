import { createAgent, tlsInfo } from '@hawser/transport';
import axios from 'axios';
import { options, report, url } from './settings.js';

const agent = createAgent(options);
// Without `proxy: false`, axios would take a proxy from the environment and go round the agent.
const client = axios.create({ httpAgent: agent, httpsAgent: agent, proxy: false, responseType: 'text' });

// The second request reuses the connection.
for (let round = 0; round < 2; round++) {
  const response = await client.get(url);
  report(response.status, response.data, tlsInfo(response.request.socket));
}
