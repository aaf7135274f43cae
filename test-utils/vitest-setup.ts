import { afterEach } from 'vitest';
import { closeAll } from './src/cleanup.js';

// The machine's proxy settings must not send a test anywhere but loopback.
for (const name of Object.keys(process.env)) {
  if (/_proxy$/i.test(name)) delete process.env[name];
}

afterEach(closeAll);
