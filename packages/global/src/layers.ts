import type { InstallOptions } from './options.js';

/** One policy among those of a process: the parent's, a file's, or that of a call to `install`. */
export interface Layer {
  options: InstallOptions;
  /** The file that it was read from. A child reads it again, so that its secrets stay in it. */
  file?: string;
  /** Options that held a function in the parent, and so could not be handed down. */
  missing?: string[];
  /** The proxy variables that were set when it was installed. A child that is given none of its own uses them. */
  env?: Record<string, string>;
}

/** What all the layers come to. */
export interface Settings extends Omit<InstallOptions, 'allow'> {
  /** Each of these must admit a target. */
  allows: NonNullable<InstallOptions['allow']>[];
  missing: string[];
  env: Record<string, string>;
}

export function withoutUndefined<Options extends object>(options: Options): Options {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as Options;
}

/** A later layer replaces what it sets, except that `allow` can only narrow and added roots only grow. */
export function settingsOf(layers: readonly Layer[]): Settings {
  let settings: Settings = { allows: [], missing: [], env: {} };
  for (const { options, missing = [], env } of layers) {
    const { allow, tls, ...rest } = withoutUndefined(options);
    const earlier = settings;
    settings = { ...earlier, ...rest, env: env ?? earlier.env };
    // A nested `hawser run` brings the same list again.
    const isRepeat = earlier.allows.some(
      (each) => Array.isArray(each) && JSON.stringify(each) === JSON.stringify(allow),
    );
    if (allow !== undefined && !isRepeat) settings.allows = [...earlier.allows, allow];
    settings.missing = [
      ...earlier.missing.filter((name) => Reflect.get(options, name) === undefined),
      ...missing,
    ];
    if (tls === undefined) continue;
    const extraCa = [earlier.tls?.extraCa ?? [], tls.extraCa ?? []].flat();
    const capath = [earlier.tls?.capath ?? [], tls.capath ?? []].flat();
    settings.tls = { ...earlier.tls, ...withoutUndefined(tls), extraCa, capath };
  }
  return settings;
}
