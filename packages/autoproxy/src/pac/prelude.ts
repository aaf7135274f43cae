/**
 * The functions that a script may call, as a function of the bridge to the host. Those that scripts call by the
 * thousand are written here, since crossing the bridge costs far more than they do. A script may replace any.
 */
export const PRELUDE = String.raw`(function (bridge) {
  const { parse, stringify } = JSON;
  const patterns = new Map();
  const QUAD = /^(\d{1,3})\.(\d{1,3})\.(\d{1,3})\.(\d{1,3})$/;
  for (const name of [
    'dnsResolve', 'dnsResolveEx', 'myIpAddress', 'myIpAddressEx', 'isInNetEx', 'sortIpAddressList',
    'weekdayRange', 'dateRange', 'timeRange',
  ]) {
    globalThis[name] = (...values) => parse(bridge(name, '[' + values.map((each) => stringify(String(each))) + ']'));
  }
  Object.assign(globalThis, {
    alert() {},
    getClientVersion: () => '1.0',
    isPlainHostName: (host) => !/[.:]/.test(host),
    dnsDomainIs: (host, domain) => host !== null && String(host).endsWith(domain),
    dnsDomainLevels: (host) => String(host).split('.').length - 1,
    localHostOrDomainIs: (host, full) => host == full || String(full).startsWith(host + '.'),
    isResolvable: (host) => dnsResolve(host) !== null,
    isResolvableEx: (host) => dnsResolveEx(host) !== '',
    isValidIpAddress: (text) => QUAD.exec(text)?.slice(1).every((part) => part < 256) ?? false,
    convert_addr(address) {
      const parts = String(address).split('.');
      return ((parts[0] & 255) << 24) | ((parts[1] & 255) << 16) | ((parts[2] & 255) << 8) | (parts[3] & 255);
    },
    isInNet(host, network, mask) {
      if (!host || !isValidIpAddress(network) || !isValidIpAddress(mask)) return false;
      const address = QUAD.test(host) ? host : dnsResolve(host);
      return isValidIpAddress(address) && ((convert_addr(address) ^ convert_addr(network)) & convert_addr(mask)) === 0;
    },
    // Browsers make a regular expression of the pattern, and scripts have come to rely on (a|b) and [0-9].
    shExpMatch(text, pattern) {
      let compiled = patterns.get(pattern);
      if (compiled === undefined) {
        if (patterns.size === 20000) patterns.clear();
        compiled = new RegExp('^' + String(pattern).replace(/[.*?]/g, (c) => (c === '.' ? '\\.' : c === '*' ? '.*' : '.')) + '$');
        patterns.set(pattern, compiled);
      }
      return compiled.test(text);
    },
  });
})`;

/** Gives the function to call, however it was declared. Windows prefers the one that knows of IPv6. */
export const FIND_ENTRY = `typeof FindProxyForURLEx === 'function' ? FindProxyForURLEx
  : typeof FindProxyForURL === 'function' ? FindProxyForURL : undefined`;
