import { afterEach, expect, vi } from 'vitest';
import { closeAll } from './src/cleanup.js';

// The machine's proxy settings must not send a test anywhere but loopback.
for (const name of Object.keys(process.env)) {
  if (/_proxy$/i.test(name)) delete process.env[name];
}

// These have tests that make hundreds of handshakes or the like, and a busy machine takes ten times as long.
const LABORIOUS = /\b(tls.test.caches|cli.test.urls|cli.test.cert.lists|x509.test.two-readers)\.test\.ts$/;
if (LABORIOUS.test(expect.getState().testPath ?? '')) vi.setConfig({ testTimeout: 120_000 });

afterEach(closeAll);
