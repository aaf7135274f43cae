import { type Call, keepsDeadline, unknownScheme } from '../call.js';
import type { Context, Handler } from '../handler.js';
import { httpError } from '../http-error.js';
import type { Request } from '../request.js';
import type { Response } from '../response.js';

const LAST = Number.MAX_SAFE_INTEGER;

/** Sends each response outside 2xx through the error stage. Without it, none is followed or thrown. */
export class HTTPErrorProcessor implements Handler {
  readonly order: number = 1000;

  response(
    request: Request,
    response: Response,
    context: Context,
  ): Promise<Response | undefined> | Response | undefined {
    return response.ok ? undefined : (context as Call).handleError(request, response);
  }

  static {
    keepsDeadline(HTTPErrorProcessor.prototype.response);
  }
}

/** The last of the error stage: throws an `HTTPError`, unless `throwHttpErrors` is false. */
export class HTTPDefaultErrorHandler implements Handler {
  readonly order: number = LAST;

  async error(request: Request, response: Response, context: Context): Promise<Response | undefined> {
    const call = context as Call;
    if (call.settings.throwHttpErrors) throw await httpError(request, response, call);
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
    return Promise.reject(unknownScheme(request));
  }
}
