import { once } from 'node:events';
import type { Socket } from 'node:net';
import type { TlsOptions as ServerOptions } from 'node:tls';
import { createDialer } from '@hawser/connect';
import type { Target } from '@hawser/core';
import { Authority, closeLater, failure, type IssueOptions, tlsServer } from '@hawser/test-utils';
import { CertificateError, type Verification } from '@hawser/tls';
import { expect, vi } from 'vitest';

export const root = await Authority.root('Root');
export const issuing = await root.intermediate('Issuing');
export const ca = root.pem;

const direct = createDialer();

/** Takes every name to 127.0.0.1. */
export const dialer: typeof direct = (target, options) =>
  direct({ host: '127.0.0.1', port: target.port }, options);

export const issue = (options: IssueOptions = {}) => issuing.issue({ names: ['api.test'], ...options });

/** A TLS server that echoes, as `api.test`. `received` is all the application data that reached it. */
export async function serve(settings: ServerOptions) {
  const seen = { received: '', names: [] as unknown[], clients: [] as unknown[] };
  const server = await tlsServer(settings, (socket) => {
    seen.names.push(Reflect.get(socket, 'servername'));
    seen.clients.push(socket.getPeerCertificate().subject?.CN);
    socket.on('data', (chunk) => {
      seen.received += chunk;
      socket.write(chunk);
    });
  });
  const target: Target = { host: 'api.test', port: server.port };
  return { server, seen, target };
}

/** Sends a line, reads its echo and closes. By then a TLS 1.3 server's session tickets have arrived. */
export async function echo<S extends Socket>(socket: S): Promise<S> {
  socket.write('ping');
  const [reply] = await once(socket, 'data');
  expect(String(reply)).toBe('ping');
  await once(socket.destroy(), 'close');
  return socket;
}

export async function refusal(call: Promise<unknown>): Promise<CertificateError> {
  const { error } = await failure(() => call);
  expect(error).toBeInstanceOf(CertificateError);
  return error as CertificateError;
}

/** Stops the clock of JavaScript, but not OpenSSL's, this many days from now. */
export function stopClock(days = 0): void {
  vi.setSystemTime(Date.now() + days * 86_400_000);
  closeLater(() => vi.useRealTimers());
}

export function pretendVersion(runtime: string, version: string): void {
  const real = Object.getOwnPropertyDescriptor(process, 'versions') as PropertyDescriptor;
  Object.defineProperty(process, 'versions', { value: { ...process.versions, [runtime]: version } });
  closeLater(() => Object.defineProperty(process, 'versions', real));
}

export const derOf = (pem: string): Buffer => Buffer.from(pem.replace(/-----.*/g, ''), 'base64');

/** A verification in short. */
export function summary(result: Verification | undefined) {
  return {
    valid: result?.valid,
    chain: result?.chain.map(({ subject }) => subject.replace('CN=', '')),
    problems: result?.problems.map(({ code }) => code),
    warnings: result?.warnings.map(({ code }) => code),
  };
}

export const GOOD = { valid: true, chain: ['api.test', 'Issuing', 'Root'], problems: [], warnings: [] };
