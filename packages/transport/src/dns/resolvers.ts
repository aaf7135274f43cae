import { createResolver, type DnsResolver, type ResolverOptions } from '@hawser/dns';
import { SharedByValue } from '../shared-by-value.js';

/** The resolvers that a transport makes from `dns` options. Equal options share one, and so its cache. */
export class Resolvers {
  readonly #shared = new SharedByValue((options: ResolverOptions) => this.#create(options));
  /** One that is no longer shared may still serve a route. It is held weakly, so that it goes with the route. */
  readonly #made = new Set<WeakRef<DnsResolver>>();
  readonly #collected = new FinalizationRegistry<WeakRef<DnsResolver>>((gone) => this.#made.delete(gone));

  for(options: ResolverOptions): DnsResolver {
    return this.#shared.get(options);
  }

  close(): void {
    for (const each of this.#made) each.deref()?.close();
  }

  #create(options: ResolverOptions): DnsResolver {
    const resolver = createResolver(options);
    const reference = new WeakRef(resolver);
    this.#made.add(reference);
    this.#collected.register(resolver, reference);
    return resolver;
  }
}
