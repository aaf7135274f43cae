// node download.js URL FILE
import { urlretrieve } from 'hawser';

const [url, file] = process.argv.slice(2);
const { size, resumedFrom } = await urlretrieve(url, file, { resume: true });
console.log(`Saved ${size} bytes, of which ${resumedFrom} were here already.`);
