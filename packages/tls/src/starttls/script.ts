import { printable } from '@hawser/core/kit';

const MAX_QUOTED = 120;

/** Text to send, or the piece of the reply that is wanted next: a line, text through a `>`, or so many bytes. */
export type Step = { send: string } | 'line' | 'tag' | number;
export type Script<Result = void> = Generator<Step, Result, string>;

/** The server did not agree to start TLS. The message completes "STARTTLS failed: …". */
export class Refusal extends Error {}

export function unexpected(occasion: string, reply: string): Refusal {
  return new Refusal(`its ${occasion} was "${printable(reply.slice(0, MAX_QUOTED))}"`);
}
