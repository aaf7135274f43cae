// node own-dns.js URL NAMESERVER
import axios from 'axios';
import { createAgent } from 'hawser/transport';

const [url, nameserver] = process.argv.slice(2);
const agent = createAgent({ dns: { servers: [nameserver] }, family: 4, totalTimeout: 10_000 });

// With `proxy: false`, axios leaves the choice of a proxy to the agent.
const client = axios.create({ httpAgent: agent, httpsAgent: agent, proxy: false });
console.log((await client.get(url)).data);
