import { decodeTextFileKeepingBytes } from '@hawser/core/kit';
import type { Option } from 'commander';
import { parseArguments } from '../../arguments.js';
import { usageError } from '../../failure.js';
import { inputName, readInput } from '../../input.js';
import { ALWAYS_ON, type Flags, RUN_WIDE_FLAGS, transferCommand } from '../flags.js';
import { parseConfig } from './config-file.js';
import { unsupported } from './curl-flags.js';

/** A flag by its long name, with its value if it takes one. */
type Word = [flag: string, value?: string];

const MAX_CONFIG_DEPTH = 10;
// Turning the first off also turns the others off.
const ALSO_OFF: Record<string, string[]> = {
  '--location': ['--location-trusted'],
  '--location-trusted': ['--location'],
  '--include': ['--show-headers'],
  '--show-headers': ['--include'],
  '--tlsv1': ['--tlsv1.0'],
  '--tlsv1.0': ['--tlsv1'],
};

/**
 * The part of curl's syntax that commander lacks: -K, --next and --no-. It gives one list of long flags for each
 * group of URLs, which commander then checks.
 */
class CommandLine {
  readonly warnings: string[] = [];
  readonly #groups: Word[][] = [[]];
  readonly #forTheRun: Word[] = [];
  readonly #options = new Map<string | undefined, Option>();
  #depth = 0;

  constructor() {
    const command = transferCommand();
    for (const option of command.createHelp().visibleOptions(command)) {
      this.#options.set(option.long, option).set(option.short, option);
    }
  }

  get groups(): string[][] {
    const groups = this.#groups.filter((words, at) => at === 0 || words.length > 0);
    return groups.map((words) => [...this.#forTheRun, ...words].flat() as string[]);
  }

  async read(args: readonly string[]): Promise<void> {
    const rest = args.values();
    let flagsEnded = false;
    for (const arg of rest) {
      if (flagsEnded || !/^-./s.test(arg)) this.#add(['--url', arg]);
      else if (arg === '--') flagsEnded = true;
      else await this.#readFlags(arg, () => rest.next().value);
    }
  }

  /** Reads `--name`, `--name=value` or a run of letters. `place` is set inside a file. */
  async #readFlags(arg: string, nextValue: () => string | undefined, place?: string): Promise<void> {
    const refuse = (fault: string): Error =>
      usageError(`${place ? `${place}: ` : ''}${fault} See "hawser --help".`);
    const [, long, joined] = /^(--[^=]*)(?:=(.*))?$/s.exec(arg) ?? [];
    for (let at = 1; at < (long === undefined ? arg.length : 2); at++) {
      const flag = long ?? `-${arg[at]}`;
      const option = this.#options.get(flag);
      if (option?.required) {
        const value = (long === undefined ? arg.slice(at + 1) || undefined : joined) ?? nextValue();
        if (value === undefined) throw refuse(`Option '${option.flags}' argument missing.`);
        return option.long === '--config' ? this.#readFile(value) : this.#add([option.long as string, value]);
      }
      const fault = option === undefined ? this.#turnOff(flag) : undefined;
      if (fault !== undefined) throw refuse(fault);
      if (joined !== undefined) throw refuse(`${flag} takes no value.`);
      if (option !== undefined) this.#add([option.long as string]);
    }
  }

  async #readFile(path: string): Promise<void> {
    if (++this.#depth > MAX_CONFIG_DEPTH) {
      throw usageError(
        `-K files go more than ${MAX_CONFIG_DEPTH} deep at "${path}". Check that none names itself.`,
      );
    }
    const text = decodeTextFileKeepingBytes(await readInput('-K', path));
    const name = inputName(path);
    for (const { flag, value, place } of parseConfig(text, name, (warning) => this.warnings.push(warning))) {
      const values = value === undefined ? [] : [value];
      if (flag === '-') throw usageError(`${place} has no flag.`);
      await this.#readFlags(flag, () => values.pop(), place);
      if (values[0]?.startsWith('#') === false)
        throw usageError(
          `${place}: ${flag.startsWith('--') ? flag : flag.slice(0, 2)} takes no value there. Leave it out.`,
        );
    }
    this.#depth--;
  }

  #listFor(flag: string): Word[] {
    return RUN_WIDE_FLAGS.includes(flag) ? this.#forTheRun : (this.#groups.at(-1) as Word[]);
  }

  #add(word: Word): void {
    const list = this.#listFor(word[0]);
    if (word[0] !== '--next') list.push(word);
    // As in curl 7.88, a --next that follows no URL does nothing, so that each -K file can begin with it.
    else if (list.some(([flag]) => flag === '--url')) this.#groups.push([]);
  }

  /** `--no-name` takes back each earlier `--name`, and the reverse. Returns the fault if there is no such switch. */
  #turnOff(flag: string): string | undefined {
    const opposite = flag.startsWith('--no-') ? `--${flag.slice(5)}` : `--no-${flag.slice(2)}`;
    const option = flag.startsWith('--') ? this.#options.get(opposite) : undefined;
    if (option?.required || option?.long === '--next')
      return `${opposite} is no switch, so ${flag} cannot turn it off.`;
    if (option === undefined || ALWAYS_ON.includes(opposite)) {
      return unsupported(flag) ?? `Unknown option '${flag}'.${this.#suggestion(flag)}`;
    }
    const list = this.#listFor(opposite);
    const off = [opposite, ...(ALSO_OFF[opposite] ?? [])];
    for (let at = list.length - 1; at >= 0; at--)
      if (off.includes(list[at]?.[0] as string)) list.splice(at, 1);
    return undefined;
  }

  /** Commander knows which of its flags is nearest. */
  #suggestion(flag: string): string {
    if (flag.length > 2 && this.#options.has(flag.toLowerCase()))
      return ` Did you mean ${flag.toLowerCase()}?`;
    try {
      transferCommand()
        .exitOverride()
        .configureOutput({ writeErr() {} })
        .parse([flag], { from: 'user' });
    } catch (error) {
      return /\n\((.*)\)$/.exec((error as Error).message)?.[1]?.replace(/^/, ' ') ?? '';
    }
    return '';
  }
}

/** Resolves to the flags of each group of URLs, or to `undefined` once the help or the version has been printed. */
export async function readCommandLine(
  args: readonly string[],
): Promise<{ groups: [Flags, ...Flags[]]; warnings: string[] } | undefined> {
  const line = new CommandLine();
  await line.read(args);
  const groups: Flags[] = [];
  for (const words of line.groups) {
    const flags = await parseArguments<Flags>(transferCommand(), words);
    if (flags === undefined) return undefined;
    groups.push(flags);
  }
  const bare = groups.findIndex(({ url }) => url === undefined);
  if (bare >= 0) throw usageError(`No URL was given${bare > 0 ? ' after --next' : ''}. See "hawser --help".`);
  return { groups: groups as [Flags, ...Flags[]], warnings: line.warnings };
}
