import type { Phase } from '@hawser/core';
import { printable } from '@hawser/core/kit';
import { withoutCredentials } from './urls.js';

const MAX_MESSAGE = 2000;

/** What a finding is about. */
export type FindingKind =
  | 'bad-ruleset'
  | 'bad-regexp'
  | 'bad-capture-group'
  | 'incomplete-fqdn'
  | 'target-not-rewritten'
  | 'missing-coverage'
  | 'no-such-domain'
  | 'fetch-failed'
  | 'status-changed'
  | 'redirect-cycle'
  | 'page-differs'
  | 'transvalid'
  | 'certificate';

/** One thing that a ruleset would break, or one fault in its file. */
export interface Finding {
  /** The ruleset's file. */
  file: string;
  /** Its name; null if the file is broken before it gives one. */
  ruleset: string | null;
  kind: FindingKind;
  /** The plain URL; null if the finding is about no URL. */
  url: string | null;
  /** Safe to print. */
  message: string;
  /** Of the element at fault, or of the one that gave the URL. */
  line?: number;
  /** For `certificate`, the problem's code. For `fetch-failed`, the error's. */
  code?: string;
  /** For `fetch-failed`. Any trouble with a proxy is `proxy`. */
  phase?: Phase;
  /** For `page-differs`. */
  distance?: number;
}

/** A finding that is not yet tied to a ruleset. */
export type Fault = Omit<Finding, 'file' | 'ruleset' | 'url'> & { url?: string };

export function findingOf(source: { file: string; name: string | undefined }, fault: Fault): Finding {
  const { kind, url, message, ...details } = fault;
  const text = withoutCredentials(message);
  return {
    file: source.file,
    ruleset: source.name ?? null,
    kind,
    url: url === undefined ? null : withoutCredentials(url),
    message: printable(
      text.length > MAX_MESSAGE ? `${text.slice(0, MAX_MESSAGE / 2)}…${text.slice(-MAX_MESSAGE / 2)}` : text,
    ),
    ...Object.fromEntries(Object.entries(details).filter(([, value]) => value !== undefined)),
  };
}
