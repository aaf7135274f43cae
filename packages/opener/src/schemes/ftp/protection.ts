import type { Socket } from 'node:net';
import { tlsDialer } from '@hawser/tls';
import type { Job } from '../job.js';
import type { Endpoint } from './endpoint.js';

/** Puts verified TLS on the socket that `open` gives. With `aia` it may ask for a second one. */
export type Protect = (job: Job, open: () => Promise<Socket>) => Promise<Socket>;

/**
 * TLS for the connections of one session, one at a time. All pass through one dialer under the name and
 * port of the control connection, so each data connection resumes its TLS session. That is how a server
 * such as vsftpd knows that both come from one client (RFC 4217 §10.2).
 */
export function protectionFor({ named, route, options }: Endpoint): Protect {
  const { tls, connectTimeout } = options;
  let beneath: () => Promise<Socket>;
  const dial = tlsDialer({
    ...tls,
    aia: tls?.aia === true ? { dialer: route.dial } : tls?.aia,
    dialer: () => beneath(),
  });
  return async (job, open) => {
    beneath = open;
    return job.own(await dial(named, { ...job.limits, timeout: connectTimeout }));
  };
}
