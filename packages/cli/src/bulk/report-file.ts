import { accessSync, constants, statSync } from 'node:fs';
import { dirname, sep } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import {
  isWindowsDevice,
  pathBeside,
  ranOutOfDescriptors,
  regularFileAt,
  systemPath,
  TempFile,
} from '@hawser/core/kit';
import { Failure } from '../failure.js';
import { fileSink, type Sink, standardOutput, unwritable } from '../sink.js';

const DESCRIPTOR_WAIT = 100;
const MAX_DESCRIPTOR_WAITS = 100;

/**
 * A report is written to a `.part` file beside it where it can be, and `commit` puts that in its place. Await each
 * write before the next. `close` without `commit` leaves the old report, and the part so far.
 */
export interface ReportSink extends Sink {
  /** Whether its text goes to a part, which replaces the report at the end. */
  readonly hasPart: boolean;
  commit(): Promise<void>;
  /** Leaves the old report. Gives the path of the part, unless there is nothing in it: then none is left. */
  abandon(): Promise<string | undefined>;
}

const checkWritable = (path: string): void => accessSync(path, constants.W_OK);

function isWritable(path: string): boolean {
  try {
    checkWritable(path);
    return true;
  } catch {
    return false;
  }
}

/** Targets may hold every descriptor for now. No new one starts while a result waits, so one will come free. */
async function createPart(file: string, waits = 0): Promise<TempFile> {
  try {
    return await TempFile.create(file, { mayOverwrite: true });
  } catch (error) {
    if (!ranOutOfDescriptors(error) || waits === MAX_DESCRIPTOR_WAITS) throw error;
    await setTimeout(DESCRIPTOR_WAIT);
    return createPart(file, waits + 1);
  }
}

/** The part is begun at the first write, and removed if a write fails. */
function replacingSink(file: string, name: string): ReportSink {
  let part: TempFile | undefined;
  let isOver = false;
  async function step(call: (part: TempFile) => Promise<void>): Promise<void> {
    if (isOver) return;
    try {
      part ??= await createPart(file);
      await call(part);
    } catch (error) {
      isOver = true;
      await part?.discard();
      throw unwritable(name, error);
    }
  }
  return {
    isTerminal: false,
    hasPart: true,
    write: (data) => step((open) => open.write(data)),
    async commit() {
      await step((open) => open.commit().then(() => open.discard()));
      isOver = true;
    },
    async abandon() {
      if (isOver || part === undefined) return undefined;
      isOver = true;
      await (part.size === 0 ? part.discard() : part.close());
      return part.size === 0 ? undefined : pathBeside(file, `${part.id}.part`);
    },
    close: () => void part?.close(),
  };
}

const direct = (sink: Sink): ReportSink => ({
  ...sink,
  hasPart: false,
  commit: async () => sink.close(),
  abandon: async () => void sink.close(),
});

/** Opened at the first write: opening empties a file, and waits for the reader of a pipe. */
function inPlaceSink(path: string): Sink {
  let sink: Sink | undefined;
  return {
    isTerminal: false,
    async write(data) {
      sink ??= fileSink(path);
      await sink.write(data);
    },
    close: () => sink?.close(),
  };
}

async function sinkFor(path: string, spareReadOnly: boolean): Promise<ReportSink> {
  if (path === '') throw new Error('the name is empty');
  if (isWindowsDevice(path)) return direct(fileSink(path));
  const old = statSync(path, { throwIfNoEntry: false });
  if (old?.isDirectory() || path.endsWith('/') || path.endsWith(sep)) throw new Error('it is a folder');
  // It may be a terminal, and the format has to know that first.
  if (old?.isCharacterDevice()) return direct(fileSink(path));
  const file = await regularFileAt(path);
  const replaceable = file !== undefined && isWritable(dirname(file));
  if (old === undefined) checkWritable(dirname(file ?? path));
  else if (spareReadOnly || !replaceable) checkWritable(path);
  return replaceable ? replacingSink(file, `"${path}"`) : direct(inPlaceSink(path));
}

/**
 * Where a report goes. `-` is standard output, and a regular file is replaced only by `commit`. A path that
 * plainly cannot be written fails now, so that a long run is not lost to a mistyped folder. A read-only file
 * is replaced like any other, unless `spareReadOnly` is set.
 */
export async function reportSink(path: string, { spareReadOnly = false } = {}): Promise<ReportSink> {
  try {
    return path === '-' ? direct(standardOutput()) : await sinkFor(systemPath(path), spareReadOnly);
  } catch (error) {
    throw error instanceof Failure ? error : unwritable(`"${path}"`, error);
  }
}
