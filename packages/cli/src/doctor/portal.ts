import { isIP } from 'node:net';
import { locate } from '../transfer/urls.js';
import type { Reply } from './probe.js';

/** The words by which the pages and certificates of guest networks go. */
export const PORTAL_WORDS = /captive|hotspot|wi-?fi|wlan|splash|guest|portal/i;
const SIGN_IN = /log-?[io]n|sign-?in|auth/i;

const siteOf = (host: string): string => (isIP(host) ? host : host.split('.').slice(-2).join('.'));

/** Where a redirect leads. */
export function redirectOf({ status, headers }: Reply, url: URL): URL | undefined {
  const [location] = status >= 300 && status < 400 ? headers.getAll('location') : [];
  return location ? locate(location, url) : undefined;
}

/** Whether a reply looks like a captive portal's, and the page that it sends the user to. */
export function portalOf(reply: Reply, url: URL): { page: URL | undefined } | undefined {
  const { status, body } = reply;
  const refresh = /<meta\s[^>]{0,200}?\burl=['"]?([^'">\s]{1,2000})/i.exec(body)?.[1];
  const page = redirectOf(reply, url) ?? (refresh === undefined ? undefined : locate(refresh, url));
  // RFC 6585 §6
  if (status === 511) return { page };
  // Nothing can stand in for a server whose certificate was verified.
  if (url.protocol !== 'http:' || status >= 400) return undefined;
  if (page !== undefined && siteOf(page.hostname) !== siteOf(url.hostname)) {
    const words = page.host + page.pathname;
    // A portal notes where the user was going.
    const leadsBack = page.search.includes(url.hostname);
    if (PORTAL_WORDS.test(words) || SIGN_IN.test(words) || leadsBack) return { page };
  }
  const title = /<title>([^<]{1,200})/i.exec(body)?.[1] ?? '';
  const isSignInPage = PORTAL_WORDS.test(title.replace(/portal/gi, '')) && /<form\b/i.test(body);
  return isSignInPage || body.includes('<WISPAccessGatewayParam') ? { page } : undefined;
}
