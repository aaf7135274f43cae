import { der } from '@hawser/test-utils';
import { tlsDialer, tlsInfo } from '@hawser/tls';
import { Extension } from '@peculiar/x509';
import { expect, it } from 'vitest';
import { ca, dialer, echo, issuing, refusal, serve, summary } from './scene.js';

it('takes the common name where subjectAltName has only a mail address, and warns', async () => {
  const altNames = der(0x30, der(0x81, Buffer.from('admin@api.test')));
  const extensions = [new Extension('2.5.29.17', false, new Uint8Array(altNames))];
  const { target } = await serve(await issuing.issue({ commonName: 'api.test', extensions }));
  const dial = tlsDialer({ dialer, ca });
  expect(summary(tlsInfo(await echo(await dial(target))))).toMatchObject({
    valid: true,
    warnings: ['cn-only'],
  });
  const error = await refusal(dial({ ...target, host: 'other.test' }));
  expect(error.code).toBe('ERR_TLS_CERT_ALTNAME_INVALID');
});
