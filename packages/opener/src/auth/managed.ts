import type { Keyring } from './keyring.js';
import { inOrder, type PasswordArguments, type PasswordManager } from './password-manager.js';

/** What urllib's four authentication handlers have in common: a manager, and a short way to add to it. */
export abstract class ManagedHandler {
  readonly passwd: PasswordManager;

  constructor(keyring: Keyring) {
    this.passwd = keyring.manager;
  }

  addPassword(...entry: PasswordArguments): void {
    if (this.passwd.addPassword === undefined) throw new TypeError('This manager has no addPassword.');
    this.passwd.addPassword(...inOrder(entry));
  }
}
