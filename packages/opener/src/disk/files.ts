// Node's modules load on first use: most programs never have the opener touch the disk.
export const files = (): typeof import('node:fs/promises') => process.getBuiltinModule('node:fs/promises');
export const paths = (): typeof import('node:path') => process.getBuiltinModule('node:path');

/** Checks a caller's path or `file:` URL. `remedy` is the message for anything else. */
export function pathOf(file: unknown, remedy: string): string {
  if (file instanceof URL) return process.getBuiltinModule('node:url').fileURLToPath(file);
  if (typeof file === 'string' && file !== '' && !file.includes('\0')) return file;
  throw new TypeError(remedy);
}

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

export function randomName(): string {
  return process.getBuiltinModule('node:crypto').randomBytes(8).toString('hex');
}

export function sha256(text: string): string {
  return process.getBuiltinModule('node:crypto').createHash('sha256').update(text).digest('hex');
}
