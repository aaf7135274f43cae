// node fetch-deadline.js URL MILLISECONDS
import { createDispatcher } from 'hawser/dispatcher';

const [url, milliseconds] = process.argv.slice(2);
const dispatcher = createDispatcher({ timeout: Number(milliseconds) });

try {
  const response = await fetch(url, { dispatcher });
  console.log(await response.text());
} catch (error) {
  if (error.cause?.code !== 'ETIMEDOUT') throw error;
  console.log(`Time ran out in the phase "${error.cause.phase}".`);
}
