// node user-urls.js URL [RULE…]
import { buildOpener } from 'hawser';

const [url, ...exceptions] = process.argv.slice(2);
const opener = buildOpener({
  allow: ['public', ...exceptions], // no loopback, private or link-local address
  schemes: ['http', 'https'], // no file: or ftp:
  maxBytes: 1_000_000, // counted after decompression
  timeout: 10_000,
});

try {
  const response = await opener.open(url);
  console.log(await response.text());
} catch (error) {
  console.log(`Not fetched: ${error.code}`);
}
