// A server that drips its body defeats a client's idle timeout. `readBody` holds the body to a total.
import { once } from 'node:events';
import http from 'node:http';
import { readBody } from '@hawser/body';

const server = http.createServer((_request, response) => {
  response.write('.');
  const timer = setInterval(() => response.write('.'), 50);
  response.on('close', () => clearInterval(timer));
});
await once(server.listen(0, '127.0.0.1'), 'listening');

// It takes a fetch Response, an IncomingMessage or any stream.
const response = await fetch(`http://127.0.0.1:${server.address().port}`);
try {
  await readBody(response, { timeout: 500, maxBytes: 1_000_000 }).text();
} catch (error) {
  console.log(`${error.name} in phase ${error.phase}, after ${error.partial.length} bytes`);
}
server.close().closeAllConnections();
