import { checkOneLine, hostPort, percentDecode, targetOfUrl } from '@hawser/core/kit';
import { remoteOf } from '@hawser/http';
import { type Context, type Handler, keepsDeadline } from '../call/handler.js';
import type { Request } from '../messages/request.js';
import type { Response } from '../messages/response.js';
import { ActiveRequests } from './active-requests.js';
import { guessMediaType } from './media-type.js';
import { checkMethod, headOf } from './representation.js';

// RFC 1436 §3.8, and h by custom. Menus and search results are lines of text.
const MEDIA_TYPES: Record<string, string> = {
  0: 'text/plain',
  1: 'text/plain',
  4: 'application/mac-binhex40',
  6: 'text/x-uuencode',
  7: 'text/plain',
  g: 'image/gif',
  h: 'text/html',
};

/** RFC 4266 §2.1: `/`, the item type, then the line to send, in which a tab sets off a search. */
function parseItem({ href, pathname, search }: URL): { line: string; type: string } {
  const query = search || (href.split('#', 1)[0]?.endsWith('?') ? '?' : '');
  const decode = (text: string): string =>
    checkOneLine(percentDecode(text).toString('latin1'), 'The gopher selector');
  const path = decode(pathname);
  const item = path[1] ?? '1';
  const selector = path.slice(2);
  // The RFC gives ? no meaning, but urllib and Lynx take it as the start of a search.
  const isSearch = item === '7' && !selector.includes('\t');
  const line = selector + decode(isSearch ? query.replace('?', '\t') : query);
  return { line, type: MEDIA_TYPES[item] ?? guessMediaType(selector) ?? 'application/octet-stream' };
}

/** Opens `gopher:` URLs. The body is what the server sent, with any closing full stop. */
export class GopherHandler implements Handler {
  readonly schemes: readonly string[] = ['gopher'];
  readonly #requests = new ActiveRequests();

  async open(request: Request, context: Context): Promise<Response> {
    const url = request.parsedUrl;
    checkMethod(request, ['GET']);
    const target = targetOfUrl(url, 70);
    const { line, type } = parseItem(url);
    return this.#requests.run(context, hostPort(target.host, target.port), async (scope) => {
      const route = await context.chooseRoute(request);
      const socket = await scope.dial(route.dial, target);
      socket.write(`${line}\r\n`, 'latin1');
      const head = { ...headOf({ type }), socket, remote: remoteOf(socket) };
      return context.respond(request, head, scope.stream(socket));
    });
  }

  close(): void {
    this.#requests.close();
  }

  static {
    keepsDeadline(GopherHandler.prototype.open);
  }
}
