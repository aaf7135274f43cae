import { entriesOf, type SystemSettings, settingsUrl, withPort } from './settings.js';

const KINDS = { HTTP: 'http', HTTPS: 'https', FTP: 'ftp', Gopher: 'gopher', SOCKS: 'all' };

/** Reads what `scutil --proxy` prints. A bad proxy throws `ERR_PROXY_SETTINGS`. */
export function parseMacSettings(output: string): SystemSettings {
  const values = new Map<string, string>();
  const exceptions: string[] = [];
  // The dictionaries inside the outer one, such as __SCOPED__, are for single interfaces.
  const inside: string[] = [];
  for (const line of output.split(/[\r\n]+/).map((each) => each.trim())) {
    const [, key = '', value = ''] = /^(\S+) :(.*)$/.exec(line) ?? [];
    if (/<(?:dictionary|array)> \{$/.test(line)) inside.push(key);
    else if (line === '}') inside.pop();
    else if (inside.length === 1) values.set(key, value.trim());
    else if (inside.length === 2 && inside[1] === 'ExceptionsList') exceptions.push(value);
  }
  const isOn = (key: string): boolean => values.get(key) === '1';
  const proxies: Record<string, string> = {};
  for (const [kind, scheme] of Object.entries(KINDS)) {
    const host = values.get(`${kind}Proxy`);
    if (!isOn(`${kind}Enable`) || !host) continue;
    const address = withPort(host, values.get(`${kind}Port`));
    proxies[scheme] = settingsUrl('macos', address, kind === 'SOCKS' ? 'socks5h' : 'http');
  }
  const pacUrl = isOn('ProxyAutoConfigEnable') && values.get('ProxyAutoConfigURLString');
  return {
    system: 'macos',
    proxies,
    exceptions: [...exceptions.flatMap(entriesOf), ...(isOn('ExcludeSimpleHostnames') ? ['<local>'] : [])],
    ...(pacUrl && { pacUrl }),
    ...(isOn('ProxyAutoDiscoveryEnable') && { autoDetect: true }),
  };
}
