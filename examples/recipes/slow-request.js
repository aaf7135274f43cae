// node slow-request.js URL
import { urlopen } from 'hawser';

let previous;
const response = await urlopen(process.argv[2], {
  onEvent({ type, time }) {
    console.log(`+${(time - (previous ?? time)).toFixed(1)} ms ${type}`);
    previous = time;
  },
});
await response.bytes();
