import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { networkInterfaces } from 'node:os';
import type { ConnectError } from '@hawser/connect';
import type { Address, Resolver } from '@hawser/core';
import { failure } from '@hawser/test-utils';
import { onTestFinished } from 'vitest';

const interfaces = Object.entries(networkInterfaces());
export const loopbackName = interfaces.find(([, list]) => list?.some((each) => each.internal))?.[0] as string;
export const hasIPv6 = interfaces.some(([, list]) => list?.some((each) => each.address === '::1'));

type Answer = string[] | (() => Promise<string[]>);

export const never = (): Promise<never> => new Promise(() => {});

export function entries(addresses: string[]): Address[] {
  return addresses.map((address) => ({ address, family: address.includes(':') ? 6 : 4 }));
}

/** Answers each family from its script, and records what it was asked. */
export function scriptedResolver(script: { 4?: Answer; 6?: Answer }) {
  const asked: NonNullable<Parameters<Resolver['lookup']>[1]>[] = [];
  const lookup: Resolver['lookup'] = async (_host, options = {}) => {
    asked.push(options);
    const answer = script[options.family as 4 | 6] ?? [];
    return entries(typeof answer === 'function' ? await answer() : answer);
  };
  return { asked, lookup };
}

/** Collects `attempt 127.0.0.1`, `failed ::1` and so on from the diagnostics channels. */
export function observe(): string[] {
  const events: string[] = [];
  for (const kind of ['attempt', 'connected', 'failed']) {
    const listener = (message: unknown) => events.push(`${kind} ${(message as Address).address}`);
    subscribe(`hawser:connect:${kind}`, listener);
    onTestFinished(() => void unsubscribe(`hawser:connect:${kind}`, listener));
  }
  return events;
}

export async function errorOf(call: Promise<unknown>): Promise<ConnectError> {
  return (await failure(() => call)).error as ConnectError;
}
