import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { closeLater, scratchFolder } from '@hawser/test-utils';

let folder: string | undefined;

/** For the parsers that take only a path. The file is removed after the test. */
export function scratchFile(name: string, contents: Buffer): string {
  if (folder === undefined) {
    folder = scratchFolder();
    closeLater(() => (folder = undefined));
  }
  const path = join(folder, name);
  writeFileSync(path, contents);
  return path;
}
