import type { AsyncResource } from 'node:async_hooks';
import { observable } from '@hawser/core/kit';
import type { ResponseHead } from '@hawser/wire';
import type { Outgoing } from './outgoing.js';

const requests = observable('http:request');
const responses = observable('http:response');

const SECRET = /^(?:authorization|proxy-authorization|cookie)$/i;

function redacted(headers: readonly string[]): string[] {
  return headers.map((text, at) => {
    if (at % 2 === 0 || !SECRET.test(headers[at - 1] as string)) return text;
    return `${/^(?:Basic|Digest|Bearer) /i.exec(text)?.[0] ?? ''}[redacted]`;
  });
}

const origin = ({ url }: Outgoing): string => `${url.protocol}//${url.host}`;

type Call = { readonly request: Outgoing; readonly context: AsyncResource };

export function publishRequest({ request }: Call, version: string, reused: boolean): void {
  if (!request.published) return;
  const { method, target, headers } = request;
  requests(() => ({ origin: origin(request), method, target, version, headers: redacted(headers), reused }));
}

export function publishResponse({ request, context }: Call, head: ResponseHead): void {
  if (!request.published) return;
  responses(() => ({ origin: origin(request), ...head, headers: [...head.headers.raw] }), context);
}
