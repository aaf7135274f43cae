import { observable } from '@hawser/core/kit';
import type { ResponseHead } from '@hawser/wire';
import type { Outgoing } from './outgoing.js';

const publishRequest = observable('http:request');
const publishResponse = observable('http:response');

const SECRET = /^(?:authorization|proxy-authorization|cookie)$/i;

function redacted(headers: readonly string[]): string[] {
  return headers.map((text, at) => {
    if (at % 2 === 0 || !SECRET.test(headers[at - 1] as string)) return text;
    return `${/^(?:Basic|Digest|Bearer) /i.exec(text)?.[0] ?? ''}[redacted]`;
  });
}

const origin = ({ url }: Outgoing): string => `${url.protocol}//${url.host}`;

export function announceRequest(request: Outgoing, version: string, reused: boolean): void {
  publishRequest(() => {
    const { method, target, headers } = request;
    return { origin: origin(request), method, target, version, headers: redacted(headers), reused };
  });
}

export function announceResponse(request: Outgoing, head: ResponseHead): void {
  publishResponse(() => ({ origin: origin(request), ...head, headers: [...head.headers.raw] }));
}
