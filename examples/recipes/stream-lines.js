// node stream-lines.js URL
import { urlopen } from 'hawser';

const response = await urlopen(process.argv[2], { timeout: Infinity, idleTimeout: 30_000 });
for await (const line of response.lines()) {
  if (line === 'data: [DONE]') break; // leaving the loop closes the connection
  if (line.startsWith('data: ')) console.log(line.slice('data: '.length));
}
