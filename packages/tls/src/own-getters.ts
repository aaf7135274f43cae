/** Descriptors that make a class's getters an instance's own, so that spreading or cloning it keeps them. */
export function ownGetters(prototype: object, names: readonly string[]): PropertyDescriptorMap {
  return Object.fromEntries(
    names.map((name) => [name, { ...Object.getOwnPropertyDescriptor(prototype, name), enumerable: true }]),
  );
}
