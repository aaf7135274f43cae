// node private-ca.js URL ROOT.pem CLIENT.pem
import { readFileSync } from 'node:fs';
import { CertificateError, urlopen } from 'hawser';

const [url, root, client] = process.argv.slice(2);
const tls = {
  extraCa: readFileSync(root), // trusted beside the usual roots
  cert: readFileSync(client), // your certificate and its key
};

try {
  const response = await urlopen(url, { tls });
  console.log(await response.text());
} catch (error) {
  if (!(error instanceof CertificateError)) throw error;
  for (const { code, message } of error.tls.problems) console.log(`${code}: ${message}`);
}
