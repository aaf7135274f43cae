import { createConnector, tlsInfo } from '@hawser/transport';
import { Agent } from 'undici';
import { options, report, url } from './settings.js';

const connect = createConnector(options);
let tls;
const dispatcher = new Agent({
  connections: 1,
  // `connect` alone would do. undici shows no socket, so this looks at each on its way.
  connect(destination, callback) {
    connect(destination, (error, socket) => {
      if (socket) tls = tlsInfo(socket);
      callback(error, socket);
    });
  },
});

// The second request reuses the connection.
for (let round = 0; round < 2; round++) {
  const response = await fetch(url, { dispatcher });
  report(response.status, await response.text(), tls);
}
