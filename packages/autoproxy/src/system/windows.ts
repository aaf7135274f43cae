import { entriesOf, type SystemSettings, settingsUrl } from './settings.js';

/** The values in what `reg query` prints for one key, by their names in lower case. */
export function registryValues(output: string): Map<string, string> {
  const values = new Map<string, string>();
  for (const line of output.split(/[\r\n]+/)) {
    const [, name, data = ''] = /^(\S+)\s+REG_[A-Z_]+(?:\s(.*))?$/.exec(line.trim()) ?? [];
    if (name !== undefined) values.set(name.toLowerCase(), data.trim());
  }
  return values;
}

/** `ProxyServer` is one proxy for all that Windows speaks, or a list such as `http=a:80;https=b:80;socks=c:1080`. */
function proxiesOf(server: string): Record<string, string> {
  const [named, general] = [new Map<string, string>(), new Map<string, string>()];
  const tidy = server.split('=').map((part) => part.trim());
  for (const entry of entriesOf(tidy.join('='))) {
    const [, key, address = entry] = /^([a-z]+)=(.*)$/i.exec(entry) ?? [];
    const scheme = key?.toLowerCase();
    if (address === '' || address === ':') continue;
    // Windows speaks only version 4 of SOCKS.
    const url = settingsUrl('windows', address, scheme === 'socks' ? 'socks4' : 'http');
    if (scheme !== undefined) named.set(scheme === 'socks' ? 'all' : scheme, url);
    else if (general.size === 0) for (const each of ['http', 'https', 'ftp']) general.set(each, url);
  }
  return Object.fromEntries([...general, ...named]);
}

/** Reads what `reg query` prints for the key `Internet Settings`. A bad proxy throws `ERR_PROXY_SETTINGS`. */
export function parseWindowsSettings(output: string): SystemSettings {
  const values = registryValues(output);
  const isEnabled = Number(values.get('proxyenable')) > 0;
  const pacUrl = values.get('autoconfigurl');
  return {
    system: 'windows',
    proxies: isEnabled ? proxiesOf(values.get('proxyserver') ?? '') : {},
    exceptions: entriesOf(values.get('proxyoverride') ?? ''),
    ...(pacUrl && { pacUrl }),
  };
}
