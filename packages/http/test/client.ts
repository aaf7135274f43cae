import { createDialer } from '@hawser/connect';
import { createPool, type PoolOptions } from '@hawser/http';
import { closeLater } from '@hawser/test-utils';

export function plainPool(options: Partial<PoolOptions> = {}) {
  const pool = createPool({ dial: createDialer(), ...options });
  closeLater(() => pool.close());
  return pool;
}

export async function textOf(pending) {
  const chunks = [];
  for await (const chunk of (await pending).body) chunks.push(chunk);
  return Buffer.concat(chunks).toString();
}

export const ok = (body = 'ok', extra = '') =>
  `HTTP/1.1 200 OK\r\n${extra}Content-Length: ${body.length}\r\n\r\n${body}`;
