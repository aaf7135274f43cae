import { createFetch } from '@hawser/opener';
import ky from 'ky';
import { options, report, url } from './settings.js';

const client = ky.create({ fetch: createFetch(options) });

// The second request reuses the connection.
for (let round = 0; round < 2; round++) {
  const response = await client.get(url);
  report(response.status, await response.text(), response.tls);
}
