// node proxy-chain.js URL PROXY…
import { urlopen } from 'hawser';

const [url, ...proxies] = process.argv.slice(2);
const response = await urlopen(url, { proxy: proxies, timeout: 10_000 });
console.log(await response.text());
