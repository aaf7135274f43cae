import { defineField, type ResponseHeaders } from '../headers.js';
import {
  type Dispatching,
  MethodHandler,
  type RequestOptions,
  type ResponseStart,
} from './method-handler.js';
import { ResponseBody } from './response-body.js';

/** What `dispatcher.request` gives. Read or `dump` its body. */
export interface ResponseData extends ResponseStart {
  body: ResponseBody;
  /** Filled when the body has all arrived. */
  trailers: ResponseHeaders;
}

export function request(dispatcher: Dispatching, options: RequestOptions): Promise<ResponseData> {
  return new Promise((resolve, reject) => {
    const trailers: ResponseHeaders = {};
    let body: ResponseBody | undefined;
    const handler: MethodHandler = new MethodHandler(options, {
      start(head, controller, type) {
        body = new ResponseBody(controller, type, options.highWaterMark ?? undefined);
        if (options.signal) body.once('close', () => handler.release());
        resolve(Object.assign(head, { body, trailers }));
      },
      data: (chunk) => (body as ResponseBody).push(chunk),
      end(fields) {
        for (const [name, value] of Object.entries(fields)) defineField(trailers, name, value);
        body?.push(null);
      },
      error: (error) => (body === undefined ? reject(error) : body.destroy(error)),
    });
    handler.send(dispatcher);
  });
}
