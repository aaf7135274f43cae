// `hawser doctor` behind a proxy that inspects TLS, on loopback. Run it with `node examples/doctor.js` after a build.
import { main } from '@hawser/cli';
import { Authority, closeAll, dnsServer, httpProxy, httpServer } from '@hawser/test-utils';

const inspector = await Authority.root('Example Corp Inspection CA');
const site = await httpServer((_request, response) => response.end(), {
  tls: await inspector.issue({ names: ['api.example.test'] }),
});
const proxy = await httpProxy({ hosts: { 'api.example.test': '127.0.0.1' } });
const nameserver = await dnsServer({ 'proxy.corp.test': '127.0.0.1' });

for (const name of Object.keys(process.env)) {
  if (/_proxy$|_CA_BUNDLE$|CERT|CAINFO$|cafile$/i.test(name)) delete process.env[name];
}
process.env.https_proxy = `http://proxy.corp.test:${proxy.port}`;
const url = `https://api.example.test:${site.port}/`;
await main(['doctor', '--dns-servers', nameserver.address, url, ...process.argv.slice(2)]);
await closeAll();
