// Signs every request to one API, redirects included.
import { createHmac } from 'node:crypto';
import { buildOpener } from 'hawser';

const api = URL.parse(process.argv[2]);
if (api === null || !process.env.API_KEY) {
  console.error('Usage: API_KEY=… node examples/signing.js URL');
  process.exit(2);
}

const signer = {
  request(request) {
    if (new URL(request.url).origin !== api.origin) return;
    const mac = createHmac('sha256', process.env.API_KEY).update(`${request.method} ${request.selector}\n`);
    request.addUnredirectedHeader('X-Signature', mac.update(request.data ?? '').digest('hex'));
  },
};

const response = await buildOpener({ handlers: [signer] }).open(api, { json: { hello: 'world' } });
console.log(await response.text());
