import { encodeUserinfo } from '@hawser/core/kit';
import { addDesktopProxy, entriesOf, type SystemSettings, withPort, withSubdomains } from './settings.js';

/** The strings in a value as GLib prints it: `'a'`, `"it's"` or `['a', 'b']`. */
function stringsOf(value = ''): string[] {
  const quoted = value.match(/'(?:[^'\\]|\\.?)*(?:'|$)|"(?:[^"\\]|\\.?)*(?:"|$)/gs) ?? [];
  return quoted.map((each) => each.slice(1, -1).replace(/\\(.)/g, '$1'));
}

/** Reads what `gsettings list-recursively org.gnome.system.proxy` prints. A bad proxy throws `ERR_PROXY_SETTINGS`. */
export function parseGnomeSettings(output: string): SystemSettings {
  const values = new Map<string, string>();
  for (const line of output.split(/[\r\n]+/)) {
    const [, child = '', key, value = ''] =
      /^org\.gnome\.system\.proxy(?:\.(\w+))? (\S+) (.*)$/.exec(line.trim()) ?? [];
    values.set(`${child} ${key}`.trim(), value);
  }
  const text = (key: string): string => stringsOf(values.get(key))[0] ?? '';
  const settings: SystemSettings = { system: 'gnome', proxies: {}, exceptions: [] };
  if (text('mode') === 'auto') {
    const pacUrl = text('autoconfig-url').trim();
    return { ...settings, ...(pacUrl ? { pacUrl } : { autoDetect: true }) };
  }
  if (text('mode') !== 'manual') return settings;
  const { proxies } = settings;
  for (const kind of ['http', 'https', 'ftp', 'socks']) {
    if (text(`${kind} host`).trim() === '') continue;
    addDesktopProxy(settings, kind, withPort(text(`${kind} host`), values.get(`${kind} port`)));
  }
  if (proxies.http !== undefined) {
    if (values.get('http use-authentication') === 'true' && !proxies.http.includes('@')) {
      const parts = ['user', 'password'].map((key) => encodeUserinfo(text(`http authentication-${key}`)));
      proxies.http = proxies.http.replace('://', () => `://${parts.join(':')}@`);
    }
    // As GNOME's own programs do.
    proxies.https ??= proxies.http;
  }
  return {
    ...settings,
    exceptions: stringsOf(values.get('ignore-hosts')).flatMap(entriesOf).flatMap(withSubdomains),
  };
}
