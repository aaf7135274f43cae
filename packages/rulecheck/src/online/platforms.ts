import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { LruCache, systemReason } from '@hawser/core/kit';
import { type Certificate, parseCertificates, type TlsOptions, tlsDialer } from '@hawser/tls';
import { configError, readAtMost, throwIfShortage } from '../input.js';
import type { Settings } from '../settings.js';

const MAX_BUNDLE_MIB = 8;
const MAX_REMEMBERED = 2000;

/** What is in the folder and is no certificate, such as a README or a script, is passed over. */
function certificatesIn(folder: string): Certificate[] {
  const orNone = <Item>(read: () => Item[]): Item[] => {
    try {
      return read();
    } catch (error) {
      throwIfShortage(error, folder);
      return [];
    }
  };
  return orNone(() => readdirSync(folder)).flatMap((name) =>
    orNone(() => parseCertificates(readAtMost(join(folder, name), MAX_BUNDLE_MIB))),
  );
}

function foldersIn(baseDir: string | undefined, required: boolean): Map<string, string> {
  if (baseDir === undefined) return new Map();
  let reason = 'it has no folder named "default"';
  let folders = new Map<string, string>();
  try {
    const entries = readdirSync(baseDir, { withFileTypes: true }).filter((entry) => !entry.isFile());
    folders = new Map(entries.map(({ name }) => [name, join(baseDir, name)]));
  } catch (error) {
    reason = systemReason(error);
  }
  if (!required || folders.has('default')) return folders;
  throw configError(
    `Could not use the CA folders in "${baseDir}": ${reason}. Put CA certificates in "${join(baseDir, 'default')}", remove basedir to use the usual roots, or check offline.`,
  );
}

/** The CA set of each platform. */
export class Platforms {
  readonly #common: TlsOptions;
  readonly #default: TlsOptions;
  readonly #folders: Map<string, string>;
  /** Whether every platform has the default set. */
  readonly #fixed: boolean;
  /** The upper parts of good chains, each by the SHA-256 of its first certificate. */
  readonly #remembered = new LruCache<string, Certificate[]>(MAX_REMEMBERED);
  #stored: Certificate[] | undefined;

  constructor({ network, caBaseDir, staticCaPath, minTlsVersion }: Settings) {
    const { ca, capath, minVersion = minTlsVersion, ...rest } = network.tls ?? {};
    const given = ca !== undefined || capath !== undefined || rest.verify === false;
    this.#common = { ...rest, minVersion };
    this.#fixed = staticCaPath !== undefined || rest.verify === false;
    this.#folders = foldersIn(caBaseDir, !given && !this.#fixed);
    const folder = given ? undefined : (staticCaPath ?? this.#folders.get('default'));
    this.#default = folder === undefined ? { ...this.#common, ca, capath } : this.#trusting(folder);
  }

  /** A platform may be several words, such as `cacert mixedcontent`: the first that has a folder counts. */
  tlsOptions(platform = 'default'): TlsOptions {
    const name = [platform, ...platform.split(/\s+/)].find((each) => this.#folders.has(each)) ?? 'default';
    return this.#fixed || name === 'default'
      ? this.#default
      : this.#trusting(this.#folders.get(name) as string);
  }

  /** Throws now, before anything is fetched, if the platform's folder cannot be used. */
  check(platform: string | undefined): void {
    try {
      tlsDialer(this.tlsOptions(platform));
    } catch (error) {
      throw configError(
        `Could not set up TLS for the platform "${platform ?? 'default'}": ${systemReason(error)}`,
        error,
      );
    }
  }

  /** Keeps the issuers of a good chain, as a browser's cache does. */
  remember([, ...issuers]: readonly Certificate[]): void {
    for (const [at, { sha256 }] of issuers.entries()) this.#remembered.set(sha256, issuers.slice(at));
  }

  /** What may complete a chain that lacks `issuer`, from all folders and other sites. None is an anchor. */
  known(issuer: string): Certificate[] {
    this.#stored ??= [...this.#folders.values()].flatMap(certificatesIn);
    const seen = [...this.#remembered]
      .map(([, chain]) => chain)
      .filter(([first]) => first?.subject === issuer);
    return this.#stored.concat(seen.flat());
  }

  #trusting(folder: string): TlsOptions {
    return { ...this.#common, ca: [], capath: folder };
  }
}
