import { delimiter, resolve } from 'node:path';
import { LruCache, nodeFs, printable } from '@hawser/core/kit';
import { keyOf } from '../cache-key.js';
import type { X509 } from '../certificate/certificate.js';
import { type Certificates, contentsOf, readCertificates } from '../certificate/parse.js';
import { badInput } from '../errors.js';
import { Pool } from '../path/pool.js';
import type { Crls } from '../revocation/crl.js';
import { Anchors } from './anchors.js';
import { type DefaultRoots, defaultRoots, readDirectory, rootVariables } from './system-roots.js';

/** Whom to trust, and what else a path may be built from and checked against. */
export interface TrustOptions {
  /** Replaces the default roots. */
  ca?: Certificates;
  /** Adds to the roots. */
  extraCa?: Certificates;
  /** Directories whose certificates are added to the roots. The names of the files do not matter. */
  capath?: string | readonly string[];
  /** Issuers that servers may leave out. They complete a chain, and are never trusted themselves. */
  intermediates?: Certificates;
  /** Revocation lists. With any, every issuer in the chain needs a current one. */
  crl?: Crls;
}

/** The names in `TrustOptions`. */
export const TRUST_OPTIONS = ['ca', 'extraCa', 'capath', 'intermediates', 'crl'];

/** Whom to trust. Equal options give the same one. */
export interface Trust {
  readonly key: string;
  /** From `ca`, `extraCa` and `capath`. */
  readonly own: readonly X509[];
  /** Undefined with `ca`. They are read when this or `anchors` is first asked for. */
  readonly defaults: DefaultRoots | undefined;
  readonly anchors: Anchors;
  /** Known, and not trusted. */
  readonly intermediates: Pool;
}

const shared = new LruCache<string, Trust>(32);

function directoriesOf(capath: unknown): string[] {
  const list = Array.isArray(capath) ? capath : [capath];
  if (!list.every((each) => typeof each === 'string' && each !== '')) {
    throw new TypeError('capath must be the path of a directory, or an array of them.');
  }
  return list.flatMap((each: string) => each.split(delimiter).filter(Boolean)).map((each) => resolve(each));
}

function refuse(message: string): never {
  throw badInput('ERR_TLS_BAD_CA', printable(message));
}

function inDirectory<T>(directory: string, read: (directory: string) => T): T {
  try {
    return read(directory);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    refuse(`capath ${directory} cannot be read (${code}). Name a directory of certificate files.`);
  }
}

function readCapath(directories: readonly string[]): X509[] {
  const found = directories.flatMap((directory) => inDirectory(directory, readDirectory));
  if (found.length > 0 || directories.length === 0) return found;
  refuse(`capath ${directories.join(delimiter)} holds no certificate. Name a directory of PEM or DER files.`);
}

/** Reads the options, or finds what equal ones gave. Throws a `TypeError` if one cannot be read. */
export function trustOf({ ca, extraCa = [], capath = [], intermediates = [] }: TrustOptions): Trust {
  const directories = directoriesOf(capath);
  const variables = ca === undefined ? rootVariables() : undefined;
  const key = keyOf([
    ...(variables ?? contentsOf(ca, 'ca')),
    ...[undefined, ...contentsOf(extraCa, 'extraCa')],
    ...[undefined, ...contentsOf(intermediates, 'intermediates')],
    ...[undefined, String(ca === undefined), ...directories],
    // A directory's time changes when a file is added, removed or renamed into place.
    ...directories.map((each) => String(inDirectory(each, (path) => nodeFs().statSync(path).mtimeMs))),
  ]);
  return shared.obtain(key, () => {
    const own = [
      ...readCertificates(ca ?? [], 'ca', 'ERR_TLS_BAD_CA'),
      ...readCertificates(extraCa, 'extraCa', 'ERR_TLS_BAD_CA'),
      ...readCapath(directories),
    ];
    if (ca !== undefined && own.length === 0) {
      const remedy = 'Give a certificate, or leave ca out to use the default roots.';
      refuse(`ca is empty, so no server could be trusted. ${remedy}`);
    }
    let defaults: DefaultRoots | undefined;
    let anchors: Anchors | undefined;
    return {
      key,
      intermediates: new Pool(readCertificates(intermediates, 'intermediates')),
      own,
      get defaults() {
        defaults ??= variables && defaultRoots(variables);
        return defaults;
      },
      get anchors() {
        anchors ??= new Anchors(own, this.defaults && [...this.defaults.builtIn, ...this.defaults.others]);
        return anchors;
      },
    };
  });
}
