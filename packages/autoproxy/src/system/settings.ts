import { HawserError } from '@hawser/core';
import { proxyUrl } from '../hops.js';

/** What the operating system or the desktop says about proxies. */
export interface SystemSettings {
  /** Whose settings they are. */
  system: 'windows' | 'macos' | 'gnome' | 'kde';
  /** Proxy URLs by the scheme that they serve. `all` serves the schemes that have none. */
  proxies: Record<string, string>;
  /** Hosts that go direct: names with `*` and `?`, addresses, networks, and `<local>` for names with no dot. */
  exceptions: string[];
  /** KDE can turn the list round, so that only its hosts use a proxy. */
  reversed?: boolean;
  /** The URL or path of a PAC script, which goes before `proxies`. */
  pacUrl?: string;
  /** The system would search the network for a script (WPAD). Hawser does not. */
  autoDetect?: boolean;
}

export const SYSTEM_NAMES = {
  windows: "Windows's proxy configuration",
  macos: "macOS's proxy configuration",
  gnome: "GNOME's proxy configuration",
  kde: "KDE's proxy configuration",
} as const;

/** `fault` follows the name of the settings in a sentence. */
export function settingsError(system: SystemSettings['system'], fault: string, cause?: unknown): HawserError {
  const message = `${SYSTEM_NAMES[system]} ${fault} Correct that, or name the proxy yourself.`;
  return new HawserError(message, { code: 'ERR_PROXY_SETTINGS', phase: 'proxy', cause });
}

/** The URL of a proxy in the settings. One that makes no sense is an error, and never a direct connection. */
export function settingsUrl(system: SystemSettings['system'], written: string, scheme: string): string {
  const url = proxyUrl(written, scheme);
  // It is not quoted, because it may hold a password.
  if (url === undefined) throw settingsError(system, 'has a proxy that is not written as host:port.');
  return url;
}

/** Joins the two fields of a settings dialog, in which people also type whole URLs. */
export function withPort(host: string, port: string | undefined): string {
  const bare = host.trim().replace(/\/$/, '');
  const address = /^[\da-f]*:[\da-f]*:[\da-f:.]*$/i.test(bare) ? `[${bare}]` : bare;
  return Number(port) > 0 && !/:\d+$/.test(address) ? `${address}:${port}` : address;
}

/** The entries of a list of exceptions. */
export const entriesOf = (list: string): string[] => list.split(/[\s;,]+/).filter(Boolean);

/** On Linux desktops `corp.test`, `.corp.test` and `*.corp.test` all mean the domain and everything under it. */
export function withSubdomains(entry: string): string[] {
  const name = entry.replace(/^\*?\./, '');
  return /[*?/<]|^[\d.]+(?::\d+)?$|:.*:/.test(name) ? [entry] : [name, `*.${name}`];
}

/** Adds a proxy of GNOME's or KDE's. `kind` is a scheme, or `socks` for the proxy that serves all the others. */
export function addDesktopProxy({ system, proxies }: SystemSettings, kind: string, address: string): void {
  if (kind === 'socks') proxies.all = settingsUrl(system, address, 'socks5h');
  else proxies[kind] = settingsUrl(system, address, 'http');
}
