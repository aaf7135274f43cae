import { type Context, type Handler, type Next, Request, type Response } from '@hawser/opener';

/**
 * With --digest, curl draws out the challenge with an empty body, so that the real one is sent once, and may come
 * from a pipe. A server that accepts the empty request is then sent the real one.
 */
export class DigestProbe implements Handler {
  readonly schemes = ['http', 'https'];

  open(request: Request, _context: Context, next: Next): Promise<Response> | undefined {
    const awaitsChallenge =
      request.getCredentials()?.scheme === 'digest' && !request.hasHeader('authorization');
    if (!awaitsChallenge || request.body === undefined || request.getHeader('content-length') === '0')
      return undefined;
    const probe = new Request(request, { method: request.method, data: '' });
    probe.removeHeader('transfer-encoding');
    probe.removeHeader('expect');
    return next(probe).then((response) => {
      if (!response.ok) return response;
      response.close();
      return next(request);
    });
  }
}
