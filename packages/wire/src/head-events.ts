import type { HeadFields } from '@hawser/core';
import { redactHead, redactHeaders } from '@hawser/core/kit';
import { parseChallenges } from './challenges.js';
import type { ResponseHead } from './head.js';

/** A head as events show it: plain data, with cookies and other secrets redacted. */
export function headFields({ version, status, reason, headers, text }: ResponseHead): HeadFields {
  return { version, status, reason, headers: redactHeaders(headers.raw), text: redactHead(text) };
}

/** The authentication schemes that a 401 or a 407 offers, in lower case, each once. None for another status. */
export function schemesOffered({ status, headers }: Pick<ResponseHead, 'status' | 'headers'>): string[] {
  if (status !== 401 && status !== 407) return [];
  const challenges = parseChallenges(
    headers.getAll(status === 401 ? 'www-authenticate' : 'proxy-authenticate'),
  );
  return [...new Set(challenges.map(({ scheme }) => scheme))];
}
