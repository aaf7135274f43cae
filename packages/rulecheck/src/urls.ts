import { domainToASCII } from 'node:url';
import { hasBackslashInUserinfo } from '@hawser/core/kit';

export function isWebUrl(text: string): boolean {
  return /^https?:\/\//i.test(text) && Boolean(URL.parse(text)?.hostname) && !hasBackslashInUserinfo(text);
}

export function hostOf(url: string): string {
  return new URL(url).hostname.replace(/\.$/, '');
}

/** Whether a resolver would have to complete the name. */
export function isIncomplete(host: string): boolean {
  return !host.replace(/\.$/, '').includes('.') && !host.startsWith('[');
}

/** Lower case and A-labels, as a browser writes it. A `*` stays. Empty if IDNA refuses it. */
export function asciiHost(host: string): string {
  return /^[ -~]*$/.test(host) ? host.toLowerCase() : domainToASCII(host);
}

/** The URL as it is written, but with an international host as a browser would show it to the rules. */
export function withAsciiHost(url: string): string {
  return /^[ -~]*$/.test(url)
    ? url
    : url.replace(
        /^(\w+:\/\/)([^/?#:@]+)(?=:\d*(?:[/?#]|$)|[/?#]|$)/,
        (_all, scheme, host) => scheme + asciiHost(host),
      );
}

/** Takes the user and password out of every URL in the text. */
export function withoutCredentials(text: string): string {
  return text.replace(/(:\/\/)[^\s/?#]*@/g, '$1');
}
