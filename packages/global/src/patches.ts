// biome-ignore lint/suspicious/noExplicitAny: it stands for each of Node's functions, whatever that takes.
export type Method = (this: any, ...args: any[]) => any;

/** Changes to Node's modules that can be taken back together. */
export class Patches {
  readonly #undo: (() => void)[] = [];
  #active = true;

  get active(): boolean {
    return this.#active;
  }

  onUndo(undo: () => void): void {
    this.#undo.push(undo);
  }

  /** Sets a member. It is put back unless somebody else has replaced it since. */
  set(owner: object, name: string, value: unknown): void {
    const before = Object.getOwnPropertyDescriptor(owner, name);
    const enumerable = before?.enumerable ?? true;
    Object.defineProperty(owner, name, { value, enumerable, writable: true, configurable: true });
    this.onUndo(() => {
      if (Reflect.get(owner, name) !== value) return;
      if (before === undefined) Reflect.deleteProperty(owner, name);
      else Object.defineProperty(owner, name, before);
    });
  }

  /** Replaces a function. Whoever still holds the replacement after `undo` gets the original's behaviour. */
  wrap(owner: object, name: string, make: (original: Method) => Method): void {
    const original: Method = Reflect.get(owner, name);
    const replacement = make(original);
    const patches = this;
    function wrapper(this: unknown, ...args: unknown[]): unknown {
      return (patches.#active ? replacement : original).apply(this, args);
    }
    // Its name and length, and what `util.promisify` reads.
    const { prototype: _prototype, ...members } = Object.getOwnPropertyDescriptors(original);
    this.set(owner, name, Object.defineProperties(wrapper, members as PropertyDescriptorMap));
  }

  subscribe<Message>(name: string, listener: (message: Message) => void): void {
    const channel = process.getBuiltinModule('node:diagnostics_channel').channel(name);
    channel.subscribe(listener as (message: unknown) => void);
    this.onUndo(() => channel.unsubscribe(listener as (message: unknown) => void));
  }

  undo(): void {
    this.#active = false;
    for (const undo of this.#undo.splice(0).reverse()) undo();
  }
}
