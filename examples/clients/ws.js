import { once } from 'node:events';
import { createAgent, tlsInfo } from '@hawser/transport';
import WebSocket from 'ws';
import { options, report, url } from './settings.js';

const socket = new WebSocket(url, { agent: createAgent(options) });
const [[response]] = await Promise.all([once(socket, 'upgrade'), once(socket, 'open')]);

for (const greeting of ['hello', 'again']) {
  socket.send(greeting);
  const [reply] = await once(socket, 'message');
  report(response.statusCode, String(reply), tlsInfo(response.socket));
}
socket.close();
