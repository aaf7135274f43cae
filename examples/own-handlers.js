// Redirects and a network scheme, written anew with the public names that the built-in handlers use too.
import { performance } from 'node:perf_hooks';
import {
  HTTPDefaultErrorHandler,
  HTTPError,
  HTTPErrorProcessor,
  HTTPHandler,
  HTTPSHandler,
  OpenerDirector,
  Request,
} from 'hawser';
import { isRedirect, resolveLocation } from 'hawser/http';
import { HeaderFields } from 'hawser/wire';

const redirects = {
  async error(request, response, context) {
    const { url, status, reason, headers } = response;
    const location = isRedirect(status) && headers.get('location');
    const target = location && resolveLocation(location, request.parsedUrl);
    if (!target) return;
    if (request.history.length >= context.settings.maxRedirects) {
      const why = { signal: context.signal, code: 'ERR_TOO_MANY_REDIRECTS', advice: 'That is too many.' };
      throw await HTTPError.from(request, response, why);
    }
    const next = new Request(request);
    next.url = target;
    next.history = [...request.history, { url, status, reason, headers }];
    next.unredirectedHeaders.clear();
    if (next.origin !== request.origin) {
      for (const name of ['authorization', 'proxy-authorization', 'cookie', 'host']) next.removeHeader(name);
    }
    if (status === 303 ? request.method !== 'HEAD' : status < 303 && request.method === 'POST') {
      next.method = 'GET';
      next.data = undefined;
      next.removeHeader('content-type');
    }
    response.close();
    // The same call goes on, with its deadline and its options.
    return context.open(next);
  },
};

// RFC 1288: finger://host/user sends the user's name, and the answer ends when the server closes.
const finger = {
  schemes: ['finger'],
  async open(request, context) {
    const { hostname, port, pathname } = request.parsedUrl;
    // The route has the call's resolver, proxies and `allow`, and the context has its deadline.
    const socket = await context.route(request).dial({ host: hostname, port: Number(port || 79) }, context);
    socket.write(`${pathname.slice(1)}\r\n`);
    const headers = new HeaderFields(['Content-Type', 'text/plain']);
    const head = { status: 200, reason: 'OK', headers, headAt: performance.now(), socket };
    return context.respond(request, head, socket);
  },
};

// It starts with no handlers, so no redirect can lead to a local file.
const opener = new OpenerDirector({ timeout: Number(process.env.TIMEOUT ?? 10_000) });
const builtIn = [HTTPHandler, HTTPSHandler, HTTPErrorProcessor, HTTPDefaultErrorHandler];
for (const handler of [redirects, finger, ...builtIn.map((Handler) => new Handler())])
  opener.addHandler(handler);

try {
  const response = await opener.open(process.argv[2]);
  for (const { status, url } of response.history) console.log(status, url);
  console.log(await response.text());
} catch (error) {
  console.error(error.code, error.message);
  process.exitCode = 1;
} finally {
  await opener.close();
}
