import { httpServer, socksProxy, tcpServer, tlsServer } from '@hawser/test-utils';
import { CRLDistributionPointsExtension } from '@peculiar/x509';
import { expect, test } from 'vitest';
import { issuer, recordsIn, workplace } from './scene.js';

const names = ['127.0.0.1'];

test('each flag of the checks reaches the audit, and remedies name flags', async () => {
  const { certEach, save } = workplace();
  const repository = await httpServer((_request, response) => response.end(list));
  const lost = await issuer.issue({
    names,
    extensions: [new CRLDistributionPointsExtension([repository.url])],
  });
  const list = await issuer.crl({ revoke: [lost.leaf] });
  const old = await issuer.issue({ names, rsaBits: 2048, from: -9, to: -1 });
  const { address } = await tlsServer({ key: [lost.key, old.key], cert: [lost.cert, old.cert] });
  const [proxy, mail, rude] = [
    await socksProxy(),
    await tcpServer((s) => s.end('220 hi\r\n')),
    await tcpServer((s) => s.end()),
  ];
  const file = save('site.pem', lost.cert);
  const hint = (text: string) => ({ message: expect.stringContaining(text) });
  const cases: [string[], number, object][] = [
    [[address], 2, { problems: ['expired'], notChecked: [hint('--revocation')] }],
    [[address, '--no-second-handshake'], 0, { others: [] }],
    [[address, '-x', proxy.url], 0, { notChecked: [{}, hint('add --second-handshake')] }],
    [[address, '-x', proxy.url, '--second-handshake'], 2, { problems: ['expired'] }],
    [[file, '--revocation'], 2, { problems: ['revoked'] }],
    [[file, '--key', save('own.key', lost.key)], 0, { keyMatches: true }],
    [[file, '--key', save('other.key', old.key)], 2, { keyMatches: false }],
    [['127.0.0.1:25', '--connect-to', `:25:${mail.address}`], 3, { error: hint('add --starttls smtp') }],
    [[`smtp://${rude.address}`, '--retry', '2', '--retry-delay', '0.001'], 2, {}],
  ];
  const runs = await certEach([...cases.map(([args]) => ['--json', ...args]), [file, '--key', file]]);
  expect(runs.pop()).toMatchObject({ code: 3, stderr: expect.stringContaining('No private key in --key') });
  expect(runs.map(({ code, stdout }) => [code, ...recordsIn(stdout)])).toMatchObject(
    cases.map((each) => each.slice(1)),
  );
  expect(rude.accepted).toBe(3);
});
