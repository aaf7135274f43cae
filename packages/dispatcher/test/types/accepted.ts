// Compiled and never run: our type passes for each undici's Dispatcher, and its own methods keep their types.

import { createDispatcher } from '@hawser/dispatcher';
import * as undici7 from 'undici';
import * as undici6 from 'undici6';
import * as undici8 from 'undici8';

const dispatcher = createDispatcher();
const url = 'http://127.0.0.1/';

await fetch(url, { dispatcher });
await undici6.request(url, { dispatcher });
await undici7.fetch(url, { dispatcher });
await undici8.request(url, { dispatcher });
undici8.setGlobalDispatcher(dispatcher);

const composed = dispatcher
  .compose(undici6.interceptors.retry(), undici7.interceptors.cache(), undici8.interceptors.dump())
  .compose(
    (dispatch) => (options, handler) => dispatch({ ...options, path: options.path.toLowerCase() }, handler),
  );
await fetch(url, { dispatcher: composed });

const { body, statusCode } = await composed.request({ origin: url, path: '/', headers: new Headers() });
statusCode satisfies number;
(await body.text()) satisfies string;
// @ts-expect-error: a path is needed
await dispatcher.request({ origin: url });
