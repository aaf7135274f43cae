import { createAgent, tlsInfo } from '@hawser/transport';
import fetch from 'node-fetch';
import { options, report, url } from './settings.js';

const agent = createAgent(options);
// node-fetch shows no socket, but the agent sees each one that comes back to it.
let tls;
agent.on('free', (socket) => {
  tls = tlsInfo(socket);
});

// The second request reuses the connection.
for (let round = 0; round < 2; round++) {
  const response = await fetch(url, { agent });
  report(response.status, await response.text(), tls);
}
