import { existsSync } from 'node:fs';
import { logSink, type Sink } from '../../sink.js';
import { type Expansion, expand } from '../glob.js';
import type { Plan } from '../plan.js';
import type { Session } from './session.js';

/** One transfer that is to be made. */
export interface Job extends Expansion {
  /** The place of its operand in the group, which pairs it with its -o and -T. */
  index: number;
  /** The place of its operand in the run. */
  number: number;
  upload: string | undefined;
}

/** The URLs up to a --next, with their flags and the files that they share. */
export class Group {
  headerSink: Sink | undefined;
  /** Its transfers under way, and one for the run while that may start more. */
  #users = 1;

  private constructor(
    readonly session: Session,
    readonly plan: Plan,
  ) {}

  static async open(session: Session, plan: Plan): Promise<Group> {
    const { dumpHeader, createDirs } = plan.flags;
    const group = new Group(session, plan);
    await session.jar.loadFor(plan);
    if (dumpHeader !== undefined) group.headerSink = logSink(dumpHeader, createDirs);
    return group;
  }

  /** As in curl, each file of a -T goes to each URL of its operand. `earlier` is the number of operands before these. */
  *jobs(earlier: number): Generator<Job> {
    const { url: urls = [], uploadFile, globoff } = this.plan.flags;
    const expanded = (text: string): Iterable<Expansion> =>
      globoff ? [{ url: text, picks: [] }] : expand(text);
    for (const [index, url] of urls.entries()) {
      const files = uploadFile?.[index] ?? '';
      // A file that exists is meant as it is, whatever brackets are in its name.
      for (const { url: upload } of existsSync(files) ? [{ url: files }] : expanded(files)) {
        for (const target of expanded(url))
          yield { ...target, index, number: earlier + index, upload: upload || undefined };
      }
    }
  }

  hold(): void {
    this.#users++;
  }

  /** The last user to leave saves the cookies and closes the file of -D. */
  async release(): Promise<void> {
    if (--this.#users > 0) return;
    try {
      await this.session.jar.saveFor(this.plan);
    } finally {
      this.headerSink?.close();
    }
  }
}
