import { Duplex, finished, PassThrough, type Readable } from 'node:stream';
import { aborted, invalidArgument, invalidReturnValue } from '../errors.js';
import {
  type Dispatching,
  MethodHandler,
  type RequestOptions,
  type ResponseStart,
} from './method-handler.js';
import { ResponseBody } from './response-body.js';

/** Turns a response into the stream that the duplex of `dispatcher.pipeline` gives out. */
export type PipelineHandler = (response: ResponseStart & { body: Readable }) => Readable;

export function pipeline(
  dispatcher: Dispatching,
  options: RequestOptions & { objectMode?: boolean },
  transform: PipelineHandler,
): Duplex {
  const upload = new PassThrough().on('error', () => {});
  let body: ResponseBody | undefined;
  let output: Readable | undefined;
  // A server may answer before it has the whole request. What is written after that is dropped.
  let written: (() => void) | undefined;
  const wrote = (): void => {
    const done = written;
    written = undefined;
    done?.();
  };
  upload.on('drain', wrote).on('close', wrote);

  const duplex: Duplex = new Duplex({
    readableObjectMode: options?.objectMode,
    read: () => void output?.resume(),
    write(chunk, _encoding, done) {
      if (upload.destroyed || upload.write(chunk)) done();
      else written = done;
    },
    final(done) {
      upload.end();
      done();
    },
    destroy(error, done) {
      const reason = error ?? (duplex.readableEnded ? null : aborted());
      if (reason !== null) handler.abort(reason);
      handler.release();
      upload.destroy();
      output?.destroy();
      done(reason);
    },
  });

  const handler: MethodHandler = new MethodHandler(options, {
    start(head, controller, type) {
      body = new ResponseBody(controller, type);
      const made = transform({ ...head, body });
      if (typeof made?.on !== 'function') {
        throw invalidReturnValue('The handler must return a Readable.');
      }
      output = made.on('data', (chunk) => duplex.push(chunk) || made.pause());
      finished(made, { writable: false }, (error) => (error ? duplex.destroy(error) : duplex.push(null)));
    },
    data: (chunk) => (body as ResponseBody).push(chunk),
    end: () => void body?.push(null),
    error(error) {
      duplex.destroy(error);
      body?.destroy(error);
    },
  });
  if (typeof transform === 'function') handler.send(dispatcher, { body: upload });
  else duplex.destroy(invalidArgument('handler must be a function that returns a Readable.'));
  return duplex;
}
