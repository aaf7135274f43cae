import { inOrder, type PasswordArguments, type PasswordManager } from './password-manager.js';
import { type AuthHandlerOptions, Keyring, type Role } from './password-source.js';

export let keyringOf: (handler: ManagedHandler) => Keyring;

/** What urllib's four authentication handlers have in common: a manager, and a short way to add to it. */
export abstract class ManagedHandler {
  /** Set by each of the four. */
  declare protected static readonly role: Role;
  readonly passwd: PasswordManager;
  readonly #keyring: Keyring;

  static {
    keyringOf = (handler) => handler.#keyring;
  }

  constructor(manager?: PasswordManager | null, options?: AuthHandlerOptions) {
    this.#keyring = new Keyring(new.target.role, manager, options);
    this.passwd = this.#keyring.manager;
  }

  addPassword(...entry: PasswordArguments): void {
    if (this.passwd.addPassword === undefined) throw new TypeError('This manager has no addPassword.');
    this.passwd.addPassword(...inOrder(entry));
  }
}
