import type { Environment } from '@hawser/proxy';
import { addDesktopProxy, entriesOf, type SystemSettings, withPort, withSubdomains } from './settings.js';

/** The values of the group `Proxy Settings`, by their keys in lower case. The habits of other INI files are let pass. */
function valuesOf(text: string): Map<string, string> {
  const values = new Map<string, string>();
  let inGroup = false;
  for (const line of text.split(/[\r\n]+/).map((each) => each.trim())) {
    // A key may be followed by marks, as in `Proxy Config Script[$e]`.
    const [, key, value = ''] = /^([^=[]+)(?:\[\$\w+\]\s*)?=(.*)$/.exec(line) ?? [];
    if (line.startsWith('[')) inGroup = /^\[proxy settings\]/i.test(line);
    else if (inGroup && key !== undefined)
      values.set(
        key.trim().toLowerCase(),
        value
          .replace(/\s[#;].*/, '')
          .trim()
          .replace(/^(["'])(.*)\1$/, '$2'),
      );
  }
  return values;
}

/**
 * Reads KDE's file `kioslaverc`. It may name variables of `env` in place of proxies. A bad proxy throws
 * `ERR_PROXY_SETTINGS`.
 */
export function parseKdeSettings(text: string, env: Environment = {}): SystemSettings {
  const values = valuesOf(text);
  const settings: SystemSettings = { system: 'kde', proxies: {}, exceptions: [] };
  const variable = (name: string): string => (typeof env[name] === 'string' ? env[name] : '');
  const type = values.get('proxytype');
  const pacUrl = values.get('proxy config script')?.replace('$HOME', () => variable('HOME'));
  if (type === '2' && pacUrl) return { ...settings, pacUrl };
  if (type === '3') return { ...settings, autoDetect: true };
  if (type !== '1' && type !== '4') return settings;
  const setting = (key: string): string =>
    (type === '4' ? variable(values.get(key) ?? '') : (values.get(key) ?? '')).trim();
  for (const kind of ['http', 'https', 'ftp', 'socks']) {
    // The dialog writes the port after a space, and the port 0 for a field that was left empty.
    const [host = '', port] = setting(`${kind}proxy`).split(/\s+/);
    if (/^(?:\w*:?\/\/)?(?::?0)?$/.test(host)) continue;
    const address = withPort(kind === 'socks' ? host.replace(/^(?:socks|http):\/\//i, '') : host, port);
    addDesktopProxy(settings, kind, address);
  }
  settings.exceptions = entriesOf(setting('noproxyfor')).flatMap(withSubdomains);
  const isReversed = /^(?:true|1)$/i.test(values.get('reversedexception') ?? '');
  return isReversed ? { ...settings, reversed: true } : settings;
}
