import { inspect } from 'node:util';
import { CacheFTPHandler, RetryHandler } from '@hawser/opener';
import { failure, ftpServer, leakCheck, selfSigned, socksProxy, until } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { opening } from '../peers.js';

const identity = await selfSigned({ names: ['127.0.0.1'] });
const STEPS = ['greeting', 'AUTH', 'PASS', 'PROT', 'PWD', 'CWD', 'TYPE', 'SIZE', 'EPSV', 'RETR', 'STOR'];

test.each(STEPS.flatMap((step) => ['an abort', 'close()', 'idleTimeout'].map((ending) => [ending, step])))(
  'over TLS and SOCKS, %s at %s leaves nothing open, and no password in the error',
  async (ending, step) => {
    const controller = new AbortController();
    const end = () => {
      if (ending === 'an abort') controller.abort('enough');
      else if (ending === 'close()') own.close();
    };
    const server = await ftpServer({ files: { '/d/a': 'a' }, tls: identity, script: { [step]: end } });
    const proxy = await socksProxy();
    const own = opening({
      handlers: [new CacheFTPHandler({ secure: true }), new RetryHandler({ retries: 1, delay: 1 })],
      proxy: proxy.url,
      tls: { ca: identity.cert },
      idleTimeout: ending === 'idleTimeout' ? 50 : undefined,
    });
    const checkLeaks = leakCheck();
    const upload = step === 'STOR' ? { method: 'PUT', data: 'b' } : {};
    const url = `ftp://ann:hunter2@${server.address}/d/a`;
    const { error } = await failure(() => own.open(url, { ...upload, signal: controller.signal }));
    const expected = { 'an abort': 'enough', 'close()': 'ERR_CLOSED', idleTimeout: 'ETIMEDOUT' };
    expect(error.code ?? error).toBe(expected[ending]);
    expect(inspect(error, { depth: null, showHidden: true })).not.toContain('hunter2');
    await until(() => proxy.sockets.size === 0);
    await checkLeaks();
  },
);
