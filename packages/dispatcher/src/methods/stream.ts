import { finished, type Writable } from 'node:stream';
import { invalidArgument, invalidReturnValue } from '../errors.js';
import type { ResponseHeaders } from '../headers.js';
import {
  type Dispatching,
  MethodHandler,
  type RequestOptions,
  type ResponseStart,
} from './method-handler.js';

/** What `dispatcher.stream` gives, once the body has been written. */
export interface StreamData {
  /** From the options. */
  opaque: unknown;
  trailers: ResponseHeaders;
}

export function stream(
  dispatcher: Dispatching,
  options: RequestOptions,
  factory: (head: ResponseStart) => Writable,
): Promise<StreamData> {
  return new Promise((resolve, reject) => {
    if (typeof factory !== 'function')
      throw invalidArgument('factory must be a function that returns a Writable.');
    let sink: Writable | undefined;
    let trailers: ResponseHeaders | undefined;
    const handler: MethodHandler = new MethodHandler(options, {
      start(head, controller) {
        const made = factory(head);
        if (
          typeof made?.write !== 'function' ||
          typeof made.end !== 'function' ||
          typeof made.on !== 'function'
        ) {
          throw invalidReturnValue('factory must return a Writable.');
        }
        sink = made.on('drain', () => controller.resume());
        finished(made, { readable: false }, (error) => {
          if (error) return handler.abort(error);
          handler.release();
          resolve({ opaque: head.opaque, trailers: trailers ?? {} });
          // A sink that its owner has ended early wants no more.
          if (trailers === undefined) controller.abort();
        });
        if (made.writableNeedDrain) controller.pause();
      },
      data: (chunk) => (sink as Writable).write(chunk),
      end(fields) {
        trailers = fields;
        sink?.end();
      },
      error(error) {
        reject(error);
        sink?.destroy?.(error);
      },
    });
    handler.send(dispatcher);
  });
}
