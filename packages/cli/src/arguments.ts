import { createRequire } from 'node:module';
import type { Command } from 'commander';
import { usageError } from './failure.js';
import { standardOutput } from './sink.js';

// To import a CommonJS package, Node first scans it for its exports, which adds 20 ms to every run.
const commander: typeof import('commander') = createRequire(import.meta.url)('commander');
export const { InvalidArgumentError, Option } = commander;

/**
 * Parses the arguments, and leaves the operands in `command.args`. Resolves to the flags, or to
 * `undefined` once the help has been printed. Bad usage is a `Failure` with exit code 2.
 */
export async function parseArguments<Flags>(command: Command, args: string[]): Promise<Flags | undefined> {
  let help = '';
  command.exitOverride().configureOutput({ writeOut: (text) => (help += text), writeErr() {} });
  try {
    return command.parse(args, { from: 'user' }).opts() as Flags;
  } catch (error) {
    if (!(error instanceof commander.CommanderError)) throw error;
    if (error.exitCode === 0)
      return standardOutput()
        .write(help)
        .then(() => undefined);
    const message = error.message
      .replace(/^error: (.)/, (_all, first: string) => first.toUpperCase())
      // What is joined to a misspelt flag may be a password.
      .replace(/^(Unknown option '(?:--[^=']*|-.)).*'/s, "$1'")
      .replace(/\n\((.*)\)$/, '. $1')
      .replace(/(?<![.?])$/, '.');
    throw usageError(`${message} See "${command.name()} --help".`);
  }
}

/** `name` is what the user types, such as `hawser dns`. */
export function newCommand(name: string): Command {
  return new commander.Command(name).helpOption('-h, --help', 'show this help');
}

/** For a flag that may be repeated. */
export function repeated(value: string, earlier: string[] = []): string[] {
  // In place, since a -K file may have a hundred thousand URLs.
  earlier.push(value);
  return earlier;
}

/** Seconds, with any fraction, as milliseconds. */
export function seconds(text: string): number {
  if (/^(?:\d+(?:\.\d*)?|\.\d+)$/.test(text)) return Number(text) * 1000;
  throw new InvalidArgumentError('Give a number of seconds, such as 2 or 0.5.');
}

/** Any of these words, in any case. */
export function oneOf(...choices: string[]): (text: string) => string {
  return (text) => {
    const choice = choices.find((each) => each.toLowerCase() === text.toLowerCase());
    if (choice !== undefined) return choice;
    throw new InvalidArgumentError(`Give one of ${choices.join(', ')}.`);
  };
}

export function wholeNumber(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number, 0 or more.');
}

/** Bytes, with curl's suffixes: k, M and G are powers of 1024. */
export function byteCount(text: string): number {
  const [, digits, suffix = ''] = /^(\d{1,15})([bkmg]?)$/i.exec(text) ?? [];
  const count = Number(digits) * 1024 ** 'bkmg'.indexOf(suffix.toLowerCase());
  if (Number.isSafeInteger(count)) return count;
  throw new InvalidArgumentError('Give a number of bytes, such as 500, 20k or 3M.');
}
