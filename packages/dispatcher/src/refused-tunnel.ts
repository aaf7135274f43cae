import { Duplex } from 'node:stream';
import type { HttpResponse } from '@hawser/http';

/**
 * undici answers CONNECT with a socket whatever the status. A refusal's connection is still the pool's, so this
 * stands for it: it gives the refusal's body, and takes no bytes.
 */
export function refusedTunnel({ status, body }: HttpResponse): Duplex {
  const chunks = body[Symbol.asyncIterator]();
  const tunnel: Duplex = new Duplex({
    allowHalfOpen: false,
    read() {
      chunks.next().then(
        ({ done, value }) => tunnel.push(done ? null : value),
        (error) => tunnel.destroy(error),
      );
    },
    write: (_chunk, _encoding, done) =>
      done(new Error(`There is no tunnel: CONNECT was answered with ${status}.`)),
    destroy(error, done) {
      body.cancel();
      done(error);
    },
  });
  return tunnel.on('error', () => {});
}
