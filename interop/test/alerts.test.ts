import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { closedPort, repositoryRoot, run, tlsServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { issuer, root, site, workplace } from '../../packages/cli/test/cert/scene.js';

const RULES = `${repositoryRoot}examples/cert-alerts.yml`;

test('promtool takes the metrics and the rules, and each fault sets off its own alert', async () => {
  const { cwd, save, cert } = workplace();
  const fading = await root.intermediate('Fading CA', { to: 12 });
  const identity = await issuer.issue({ names: ['127.0.0.1'] });
  const old = { minVersion: 'TLSv1', maxVersion: 'TLSv1', ciphers: 'ALL:@SECLEVEL=0' } as const;
  const rows = {
    fine: (await site()).address,
    soon: (await site({ to: 15 })).address,
    first: (await site({}, fading)).address,
    second: (await site({}, fading)).address,
    old: (await tlsServer({ ...identity, ...old })).address,
    dead: `127.0.0.1:${await closedPort()}`,
    typo: 'a b',
  };
  save('hosts.csv', ['owner,host', ...Object.entries(rows)].join('\n'));
  const { stdout: metrics } = await cert(['--file', 'hosts.csv', '--prometheus']);
  expect(await run('promtool', ['check', 'metrics'], { input: metrics })).toMatchObject({
    code: 0,
    stderr: '',
  });
  expect(await run('promtool', ['check', 'rules', RULES])).toMatchObject({ code: 0 });

  // promtool's clock starts at 0, so every time is moved back to match.
  const now = Math.floor(Date.now() / 1000);
  const input_series = [...metrics.matchAll(/^(hawser.*) (\d+)$/gm)].map(([, series, value]) => ({
    series,
    values: `${Number(value) - (series.includes('_timestamp_') ? now : 0)}+0x5`,
  }));
  const firing = (eval_time: string, alerts: string[]) => ({
    expr: 'count by (alertname, owner) (ALERTS)',
    eval_time,
    exp_samples: alerts.map((alert) => {
      const [name, owner] = alert.split(' ');
      return { labels: `{alertname="${name}"${owner ? `,owner="${owner}"` : ''}}`, value: 1 };
    }),
  });
  const alerts = [
    'CertificateExpiresSoon soon',
    'IssuerExpiresSoon',
    'ServerIsOutOfDate old',
    'CertificateCritical dead',
    'CertificateNotChecked typo',
  ];
  const promql_expr_test = [firing('1h', alerts), firing('4h', [...alerts, 'CertificateAuditIsStale'])];
  const tests = [{ interval: '1h', input_series, promql_expr_test }];
  writeFileSync(
    join(cwd, 'test.yml'),
    JSON.stringify({ rule_files: [RULES], evaluation_interval: '1h', tests }),
  );
  expect(await run('promtool', ['test', 'rules', 'test.yml'], { cwd })).toMatchObject({
    code: 0,
    stderr: '',
  });
});
