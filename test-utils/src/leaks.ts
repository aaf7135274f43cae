import { setTimeout } from 'node:timers/promises';

const KINDS = /^(TCPSocketWrap|UDPWrap|ConnectWrap|Timeout)$/;

function census(): Map<string, number> {
  const counts = new Map<string, number>();
  for (const kind of process.getActiveResourcesInfo()) {
    if (KINDS.test(kind)) counts.set(kind, (counts.get(kind) ?? 0) + 1);
  }
  return counts;
}

/** Polls until `condition` holds, and throws after `limit` ms. */
export async function until(condition: () => unknown, limit = 3000): Promise<void> {
  const end = performance.now() + limit;
  while (!condition()) {
    if (performance.now() > end) throw new Error(`Still false after ${limit} ms: ${condition}`);
    await setTimeout(5);
  }
}

/**
 * Counts the sockets and timers that keep this process alive. The returned function throws if there are
 * more of them by then. Call it after the servers have started; their side of a connection counts too.
 */
export function leakCheck(): () => Promise<void> {
  const before = census();
  const surplus = (): string[] =>
    [...census()].filter(([kind, count]) => count > (before.get(kind) ?? 0)).map(([kind]) => kind);
  // Short, so that a forgotten timer is seen before it fires.
  return () =>
    until(() => surplus().length === 0, 1000).catch(() => {
      throw new Error(`Left behind: ${surplus().join(', ')}`);
    });
}
