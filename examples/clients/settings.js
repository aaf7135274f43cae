// The command line that all these examples share:
//   node examples/clients/got.js URL [--dns IP:PORT] [--family 4|6] [--proxy URL]... [--cacert FILE]
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    dns: { type: 'string', multiple: true },
    family: { type: 'string' },
    proxy: { type: 'string', multiple: true },
    cacert: { type: 'string' },
  },
});
if (positionals.length !== 1) {
  console.error(
    'Give one URL, and any of: --dns IP:PORT, --family 4|6, --proxy URL (repeats), --cacert FILE',
  );
  process.exit(2);
}

export const [url] = positionals;

/** Every adapter takes this same object. */
export const options = {
  dns: values.dns && { servers: values.dns },
  family: values.family && Number(values.family),
  proxy: values.proxy,
  tls: values.cacert && { extraCa: readFileSync(values.cacert) },
};

export function report(status, text, tls) {
  const trust = tls ? `${tls.protocol}, verified up to ${tls.chain.at(-1).subject}` : 'no TLS';
  console.log(`${status}, ${text.length} characters, ${trust}`);
}
