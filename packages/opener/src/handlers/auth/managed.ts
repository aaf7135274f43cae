import { inOrder, type PasswordArguments, type PasswordManager } from './password-manager.js';
import { type AuthHandlerOptions, PasswordSource } from './password-source.js';

export let passwordSourceOf: (handler: ManagedHandler) => PasswordSource;

/** What urllib's four authentication handlers have in common: a manager, and a short way to add to it. */
export abstract class ManagedHandler {
  /** Which challenges it answers: those of one scheme, from proxies or from servers. */
  declare protected static readonly kind: { scheme: 'basic' | 'digest'; proxy: boolean };
  readonly passwd: PasswordManager;
  readonly #passwords: PasswordSource;

  static {
    passwordSourceOf = (handler) => handler.#passwords;
  }

  constructor(manager?: PasswordManager | null, options?: AuthHandlerOptions) {
    this.#passwords = new PasswordSource(new.target.kind, manager, options);
    this.passwd = this.#passwords.manager;
  }

  addPassword(...entry: PasswordArguments): void {
    if (this.passwd.addPassword === undefined) throw new TypeError('This manager has no addPassword.');
    this.passwd.addPassword(...inOrder(entry));
  }
}
