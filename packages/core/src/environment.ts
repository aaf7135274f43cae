/** Variables, as in `process.env`. */
export type Environment = Record<string, string | undefined>;

/**
 * A copy of this process's environment, with changes. Windows takes a name in any case and a copy does not, so
 * there a change replaces every spelling, and a name such as `Https_Proxy` is put in capitals to be found.
 */
export function environmentWith(changes: Readonly<Environment>): Environment {
  if (process.platform !== 'win32') return { ...process.env, ...changes };
  const changed = new Set(Object.keys(changes).map((name) => name.toUpperCase()));
  const copy: Environment = {};
  for (const [name, value] of Object.entries(process.env)) {
    const isMixed = /_proxy$/i.test(name) && name !== name.toLowerCase();
    if (!changed.has(name.toUpperCase())) copy[isMixed ? name.toUpperCase() : name] = value;
  }
  return { ...copy, ...changes };
}
