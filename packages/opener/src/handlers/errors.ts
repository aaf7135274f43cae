import { type Context, type Handler, keepsDeadline } from '../call/handler.js';
import { HTTPError } from '../messages/http-error.js';
import type { Request } from '../messages/request.js';
import type { Response } from '../messages/response.js';
import { unknownScheme } from '../messages/url.js';

const LAST = Number.MAX_SAFE_INTEGER;

/** Sends each response outside 2xx through the error stage. Without it, none is followed or thrown. */
export class HTTPErrorProcessor implements Handler {
  readonly order: number = 1000;

  response(
    request: Request,
    response: Response,
    context: Context,
  ): Promise<Response | undefined> | Response | undefined {
    return response.ok ? undefined : context.handleError(request, response);
  }

  static {
    keepsDeadline(HTTPErrorProcessor.prototype.response);
  }
}

/** The last of the error stage: throws an `HTTPError`, unless `throwHttpErrors` is false. */
export class HTTPDefaultErrorHandler implements Handler {
  readonly order: number = LAST;

  async error(request: Request, response: Response, context: Context): Promise<Response | undefined> {
    if (context.settings.throwHttpErrors) throw await HTTPError.from(request, response, context);
    return undefined;
  }

  static {
    keepsDeadline(HTTPDefaultErrorHandler.prototype.error);
  }
}

/** The last of the open stage: refuses a scheme that no other handler took. */
export class UnknownHandler implements Handler {
  readonly order: number = LAST;

  open(request: Request, _context: Context): Promise<Response | undefined> {
    return Promise.reject(unknownScheme(request.type));
  }
}
