import type { Duplex } from 'node:stream';
import type { DispatchOptions } from '../request.js';
import {
  type Dispatching,
  MethodHandler,
  type RequestOptions,
  type ResponseStart,
} from './method-handler.js';

/** What `dispatcher.upgrade` and `dispatcher.connect` give. The socket is the caller's to close. */
export interface UpgradeData extends ResponseStart {
  socket: Duplex;
}

export function upgrade(
  dispatcher: Dispatching,
  options: RequestOptions,
  overrides: Partial<DispatchOptions>,
): Promise<UpgradeData> {
  return new Promise((resolve, reject) => {
    const receiver = {
      upgrade: (head: ResponseStart, socket: Duplex) => resolve({ ...head, socket }),
      error: reject,
    };
    new MethodHandler(options, receiver).send(dispatcher, overrides);
  });
}
