import { writeFileSync } from 'node:fs';
import net from 'node:net';
import { join } from 'node:path';
import type { Dial, Target } from '@hawser/core';
import { createResolver, type DnsResolver, type ResolverOptions } from '@hawser/dns';
import { closeLater, type DnsServer, scratchFolder } from '@hawser/test-utils';

/** A resolver that is closed after the test. */
export function resolverFor(
  servers: (DnsServer | string)[] | undefined,
  options?: ResolverOptions,
): DnsResolver {
  const resolver = createResolver({
    servers: servers?.map((each) => (typeof each === 'string' ? each : each.address)),
    ...options,
  });
  closeLater(resolver.close);
  return resolver;
}

export async function addresses(found: Promise<{ address: string }[]>): Promise<string[]> {
  return (await found).map(({ address }) => address);
}

export function fileWith(contents: string | Buffer): string {
  const path = join(scratchFolder(), 'file');
  writeFileSync(path, contents);
  return path;
}

/** Takes every target to the same port on loopback, as a proxy might, and notes what it was given. */
export function recordingDialer(): { dialer: Dial; targets: Target[] } {
  const targets: Target[] = [];
  const dialer: Dial = (target) =>
    new Promise((resolve, reject) => {
      targets.push(target);
      const socket = net.connect(target.port, '127.0.0.1', () => resolve(socket)).on('error', reject);
    });
  return { dialer, targets };
}

export const V4 = { family: 4 } as const;
