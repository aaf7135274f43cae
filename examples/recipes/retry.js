// node retry.js URL
import { buildOpener, RetryHandler } from 'hawser';

const opener = buildOpener({
  timeout: 30_000, // for all attempts, and the waits between them
  connectTimeout: 5000, // these two end a stalled attempt, so that there is time for another
  idleTimeout: 5000,
  handlers: [new RetryHandler({ retries: 5 })],
});
const response = await opener.open(process.argv[2]);
console.log(await response.json());
