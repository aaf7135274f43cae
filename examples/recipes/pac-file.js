// node pac-file.js URL PAC_URL_OR_FILE
import { urlopen } from 'hawser';
import { pacProxy } from 'hawser/autoproxy';

const [url, script] = process.argv.slice(2);
const response = await urlopen(url, { proxy: pacProxy(script) });
console.log(await response.text());
