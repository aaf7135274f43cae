import { type AuditResult, type Status, WORST_FIRST } from '@hawser/audit';
import { html, type Markup } from '../../bulk/page.js';
import { TONES } from './timeline.js';
import { chainsOf, counted } from './wording.js';

const MAX_SHOWN = 8;

export const CAUSES_STYLE = `
.causes { margin: 0; padding: 0; list-style: none; display: grid; gap: 8px; }
.causes li { display: flex; gap: 16px; padding: 8px 12px; border-left: 4px solid var(--tone); border-radius: 4px; background: var(--tint); overflow-wrap: anywhere; }
.causes b { flex: 0 0 104px; color: var(--tone); }
`;

/** Counts the results that one finding on one certificate accounts for, as that of an expiring intermediate does. */
export class SharedCauses {
  readonly #causes = new Map<string, { message: string; status: Status; count: number }>();

  add(result: AuditResult): void {
    const issuers = new Set(chainsOf(result).flatMap((chain) => chain.slice(1).map(({ sha256 }) => sha256)));
    for (const { code, sha256, message } of result.findings) {
      // A wildcard certificate is shared too. Any other fault of a leaf may lie with its server.
      if (!result.reasons.includes(code) || !(issuers.has(sha256) || /^expire|^revoked$/.test(code)))
        continue;
      const cause = this.#causes.get(code + sha256) ?? { message, status: result.status, count: 0 };
      // A target may be worse off for a fault of its own, so the mildest tells what this one does.
      if (WORST_FIRST.indexOf(result.status) > WORST_FIRST.indexOf(cause.status))
        cause.status = result.status;
      cause.count++;
      this.#causes.set(code + sha256, cause);
    }
  }

  markup(): Markup | undefined {
    const shared = [...this.#causes.values()]
      .filter(({ count }) => count > 1)
      .sort((a, b) => WORST_FIRST.indexOf(a.status) - WORST_FIRST.indexOf(b.status) || b.count - a.count);
    if (shared.length === 0) return undefined;
    const items = shared
      .slice(0, MAX_SHOWN)
      .map(
        ({ message, status, count }) =>
          html`<li class="tone-${TONES[status]}"><b>${counted(count, 'target')}</b><span>${message}</span></li>`,
      );
    const more = shared.length > MAX_SHOWN && html`<p>And ${shared.length - MAX_SHOWN} more.</p>`;
    return html`<h2>One cause, several targets</h2><ul class="causes">${items}</ul>${more}`;
  }
}
