import { Authority, leakCheck, tlsServer } from '@hawser/test-utils';
import { tlsDialer } from '@hawser/tls';
import { expect, test } from 'vitest';
import { plainPool } from './client.js';

test.each([undefined, Buffer.from('body')])(
  "a TLS 1.3 server's alert is read though its reset fails the first write (body: %s)",
  async (body) => {
    const root = await Authority.root();
    const identity = await root.issue({ names: ['127.0.0.1'] });
    const server = await tlsServer({ ...identity, ca: root.pem, requestCert: true, minVersion: 'TLSv1.3' });
    const nothingLeft = leakCheck();
    const dial = tlsDialer({ ca: root.pem });
    const pool = plainPool({
      // A server in this process cannot be quick enough to reset the connection before the write.
      async dial(target, options) {
        const socket = await dial(target, options);
        const reset = Object.assign(new Error('write ECONNRESET'), { code: 'ECONNRESET' });
        socket._write = (_chunk, _encoding, done) => done(reset);
        socket._writev = (_chunks, done) => done(reset);
        return socket;
      },
    });
    await expect(
      pool.request({ url: `https://${server.address}/`, method: 'PUT', body }),
    ).rejects.toMatchObject({ phase: 'tls', code: 'ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED' });
    await nothingLeft();
  },
);
