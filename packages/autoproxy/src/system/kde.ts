import type { Environment } from '@hawser/proxy';
import { entriesOf, type SystemSettings, settingsUrl, withPort, withSubdomains } from './settings.js';

/** The values of the group `Proxy Settings`. A later one replaces an earlier one. */
function valuesOf(text: string): Map<string, string> {
  const values = new Map<string, string>();
  let inGroup = false;
  for (const line of text.split(/[\r\n]+/).map((each) => each.trim())) {
    // A key may be followed by marks, as in `Proxy Config Script[$e]`.
    const [, key, value = ''] = /^([^=[]+)(?:\[\$\w+\]\s*)?=(.*)$/.exec(line) ?? [];
    if (line.startsWith('[')) inGroup = line.startsWith('[Proxy Settings]');
    else if (inGroup && key !== undefined) values.set(key.trim(), value.trim());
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
  const type = values.get('ProxyType');
  const pacUrl = values.get('Proxy Config Script')?.replace('$HOME', () => variable('HOME'));
  if (type === '2' && pacUrl) return { ...settings, pacUrl };
  if (type === '3') return { ...settings, autoDetect: true };
  if (type !== '1' && type !== '4') return settings;
  const setting = (key: string): string =>
    (type === '4' ? variable(values.get(key) ?? '') : (values.get(key) ?? '')).trim();
  for (const kind of ['http', 'https', 'ftp', 'socks']) {
    // The dialog writes the port after a space, and the port 0 for a field that was left empty.
    const [host = '', port] = setting(`${kind}Proxy`).split(/\s+/);
    if (/^(?:\w*:?\/\/)?(?::?0)?$/.test(host)) continue;
    const address = withPort(kind === 'socks' ? host.replace(/^(?:socks|http):\/\//i, '') : host, port);
    settings.proxies[kind === 'socks' ? 'all' : kind] = settingsUrl(
      'kde',
      address,
      kind === 'socks' ? 'socks5h' : 'http',
    );
  }
  settings.exceptions = entriesOf(setting('NoProxyFor')).flatMap(withSubdomains);
  const isReversed = /^(?:true|1)$/i.test(values.get('ReversedException') ?? '');
  return isReversed ? { ...settings, reversed: true } : settings;
}
