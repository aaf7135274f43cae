import { performance } from 'node:perf_hooks';

// Listing the interfaces costs about as much as a whole request.
const MAX_AGE = 1000;

let last: { addresses: readonly string[]; until: number } | undefined;

function list(): string[] {
  try {
    const all = Object.values(process.getBuiltinModule('node:os').networkInterfaces()).flat();
    return all.flatMap((each) =>
      each && !each.internal && !/^(?:169\.254\.|fe80:)/i.test(each.address) ? each.address : [],
    );
  } catch {
    // Some sandboxes forbid the question.
    return [];
  }
}

/** This machine's addresses, without loopback and link-local ones. It is the same array until the network changes. */
export function localAddresses(): readonly string[] {
  const now = performance.now();
  if (last === undefined || now > last.until) {
    const found = list();
    last = {
      addresses: last?.addresses.join() === found.join() ? last.addresses : found,
      until: now + MAX_AGE,
    };
  }
  return last.addresses;
}
