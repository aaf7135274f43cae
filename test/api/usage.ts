// Type tests: this file is compiled against the built declarations, and never run.
import type { Agent } from 'node:http';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { createDialer } from '@hawser/connect';
import { type Address, Deadline, type Dial, HawserError, type Phase, TimeoutError } from '@hawser/core';
import { createResolver } from '@hawser/dns';
import {
  buildOpener,
  createFetch,
  HTTPCookieProcessor,
  HTTPError,
  Request,
  type Response,
  urlopen,
} from '@hawser/opener';
import { proxyDialer } from '@hawser/proxy';
import { tlsDialer } from '@hawser/tls';
import { createAgent } from '@hawser/transport';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** `has<T>()(value)` compiles only if the value's type is exactly `T`, so `any` does not pass. */
declare function has<Wanted>(): <Given>(
  value: Given,
  ...proof: Same<Given, Wanted> extends true ? [] : [never]
) => void;

const url = 'https://api.example/';
const deadline = Deadline.after(1000);

// The blocks stack.
const resolver = createResolver({ servers: ['192.0.2.53'] });
has<Address[]>()(await resolver.lookup('api.example', { deadline, family: 4 }));
const direct: Dial = createDialer({ resolver, family: 4 });
const tunnel: Dial = proxyDialer(['socks5h://127.0.0.1:1080'], { dialer: direct });
has<Socket>()(await tunnel({ host: 'api.example', port: 443 }));
(await tlsDialer({ dialer: tunnel })({ host: 'api.example', port: 443 }, { timeout: 1 })) satisfies TLSSocket;
// @ts-expect-error: a family is 4 or 6
createDialer({ family: 5 });
// @ts-expect-error: a target has a port
direct({ host: 'api.example' });
// @ts-expect-error: a deadline is not a number
direct({ host: 'api.example', port: 80 }, { deadline: 1000 });

// The opener.
const response = await urlopen(new Request(url, { method: 'POST' }), { timeout: 1000, family: 6 });
has<Response>()(response);
has<number>()(response.status);
has<string>()(await response.text());
has<unknown>()(await response.json());
has<Response>()(
  await buildOpener({ proxy: 'http://proxy.example:3128', handlers: [new HTTPCookieProcessor()] }).open(url),
);
// @ts-expect-error: a misspelt option
urlopen(url, { timeOut: 1000 });
// @ts-expect-error: times are numbers of milliseconds
urlopen(url, { timeout: '1s' });

// The adapters fit where Node's own do.
createAgent({ dns: { servers: ['192.0.2.53'] } }) satisfies Agent;
createFetch() satisfies typeof fetch;

// Errors narrow.
declare const error: unknown;
if (error instanceof HawserError) has<Phase | undefined>()(error.phase);
if (error instanceof TimeoutError) has<'total' | 'idle' | 'rate'>()(error.kind);
if (error instanceof HTTPError) has<number>()(error.status);
