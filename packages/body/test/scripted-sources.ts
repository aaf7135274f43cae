import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ByteSource, HawserError } from '@hawser/core';
import { failure } from '@hawser/test-utils';

/** A ByteSource that the test feeds by hand. */
export class Tap implements ByteSource {
  complete = false;
  cancelled = false;
  #queue: (Uint8Array | Error)[] = [];
  #wake: (() => void) | undefined;

  give(...items: (string | Uint8Array | Error)[]): this {
    for (const item of items) this.#queue.push(typeof item === 'string' ? Buffer.from(item) : item);
    const wake = this.#wake;
    this.#wake = undefined;
    wake?.();
    return this;
  }

  end(): this {
    this.complete = true;
    return this.give();
  }

  pull(wake: () => void): Uint8Array | null | undefined {
    const item = this.#queue.shift();
    if (item instanceof Error) throw item;
    if (item !== undefined) return item;
    if (this.complete) return null;
    this.#wake = wake;
    return undefined;
  }

  cancel(): void {
    this.cancelled = true;
  }
}

/** `bytes` in pieces whose sizes repeat `sizes`. With `slowly`, each comes in a timer of its own. */
export async function* split(bytes: Buffer, sizes: number[], slowly = false): AsyncGenerator<Buffer> {
  for (let start = 0, index = 0; start < bytes.length; index++) {
    const end = start + (sizes[index % sizes.length] as number);
    if (slowly) await sleep(1);
    yield bytes.subarray(start, end);
    start = end;
  }
}

export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

export async function errorOf(promise: Promise<unknown>): Promise<HawserError> {
  return (await failure(() => promise)).error as HawserError;
}

export function get(url: string, method = 'GET'): Promise<http.IncomingMessage> {
  return new Promise((resolve, reject) => {
    http.request(url, { agent: false, method }, resolve).on('error', reject).end();
  });
}
