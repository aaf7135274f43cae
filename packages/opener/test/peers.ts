import { buildOpener, type OpenerOptions } from '@hawser/opener';
import { closeLater, httpServer } from '@hawser/test-utils';

/** An opener that is closed when the test ends. */
export function opening(options?: OpenerOptions) {
  const built = buildOpener(options);
  closeLater(() => built.close());
  return built;
}

/** Redirects `/302?LOCATION` and its kin, and otherwise describes the request as JSON. */
export function echoServer(options = {}) {
  return httpServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => [])).toString('latin1');
    const [, status, location] = /^\/(\d{3})\?(.*)/.exec(request.url) ?? [];
    if (status) response.writeHead(Number(status), { Location: location });
    const { method, url, headers, trailers } = request;
    response.end(JSON.stringify({ method, url, headers, trailers, body }));
  }, options);
}

export async function echoed(pending) {
  return (await pending).json();
}
