import { environmentWith } from '@hawser/core/kit';
import { type Installed, install, readConfig } from '@hawser/global';
import { newCommand, parseArguments } from '../arguments.js';
import { checkingFlag, EXIT, usageError } from '../failure.js';
import { addNetworkFlags, type NetworkFlags } from '../network/flags.js';
import { runChild } from './child.js';
import { type PolicyFlags, policyOf, REFUSED } from './policy.js';

export async function run(args: string[]): Promise<number> {
  const command = newCommand('hawser run')
    .description(
      'Runs a command. Each Node program in it uses these network options, with no change to its code.',
    )
    .usage('[options] -- COMMAND [ARGUMENT...]')
    .argument('[command...]', 'the program, and its own arguments')
    .passThroughOptions()
    .option('--proxy-sockets', 'send connections that are not HTTP through the proxy too');
  addNetworkFlags(command);
  for (const option of command.options) {
    if (option.attributeName() in REFUSED) option.hideHelp();
    if (option.long === '--max-time') option.description = 'the most time for each HTTP request';
  }
  const flags = await parseArguments<NetworkFlags & PolicyFlags>(command, args);
  if (flags === undefined) return 0;
  const [program, ...rest] = command.args;
  const options = await policyOf(flags);
  if (!program) throw usageError('Name a command, as in "hawser run --allow api.test -- node app.js".');

  // The file is read here, and not again by the child, so that the flags go on top of it.
  const file = process.env.HAWSER_CONFIG;
  const env = environmentWith({ HAWSER_CONFIG: undefined });
  const policies: Installed[] = [];
  try {
    if (file) policies.push(checkingFlag(undefined, EXIT.usage, () => install(readConfig(file))));
    policies.push(checkingFlag(undefined, EXIT.usage, () => install(options)));
    return await runChild(program, rest, env);
  } finally {
    for (const policy of policies.reverse()) policy.uninstall();
  }
}
