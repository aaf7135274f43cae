import { lazy } from '@hawser/core/kit';

export type Library = typeof import('@peculiar/x509');

// Node reads about 130 of the library's files at once.
const DESCRIPTORS = 144;

/**
 * Loads @peculiar/x509. It refuses to load without the Reflect metadata functions, and does not use them
 * afterwards. The usual polyfill would replace a program's own and stay for good, so those that are
 * missing are lent for the time of the import.
 */
async function importLibrary(): Promise<Library> {
  const { defineMetadata, getMetadata, getOwnMetadata } = await import('reflect-metadata/no-conflict');
  const lent = Object.entries({ defineMetadata, getMetadata, getOwnMetadata }).filter(
    ([name]) => !(name in Reflect),
  );
  Object.assign(Reflect, Object.fromEntries(lent));
  try {
    return await import('@peculiar/x509');
  } finally {
    // The program may have installed a polyfill in the meantime, which must stay.
    for (const [name, ours] of lent) {
      if (Reflect.get(Reflect, name) === ours) Reflect.deleteProperty(Reflect, name);
    }
  }
}

export const loadLibrary = lazy('@peculiar/x509', importLibrary, DESCRIPTORS);
