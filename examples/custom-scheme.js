// A scheme of your own: env:NAME opens an environment variable.
import { buildOpener } from 'hawser';

const environment = {
  schemes: ['env'],
  open(request) {
    const value = process.env[request.selector];
    return value === undefined ? { status: 404 } : { body: value };
  },
};

const opener = buildOpener({ handlers: [environment] });
const response = await opener.open(process.argv[2] ?? 'env:PATH');
console.log(await response.text());
