// Signs every request to one API, redirects included. Usage: API_KEY=… node signing.js URL
import { createHmac } from 'node:crypto';
import { buildOpener } from 'hawser';

const api = new URL(process.argv[2]);

const signer = {
  request(request) {
    if (new URL(request.url).origin !== api.origin) return;
    const mac = createHmac('sha256', process.env.API_KEY).update(`${request.method} ${request.selector}\n`);
    request.addUnredirectedHeader('X-Signature', mac.update(request.data ?? '').digest('hex'));
  },
};

const response = await buildOpener({ handlers: [signer] }).open(api, { json: { hello: 'world' } });
console.log(await response.text());
