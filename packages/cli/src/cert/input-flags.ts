import { INVENTORY_FORMATS, type InventoryFormat, type InventoryOptions, parsePorts } from '@hawser/audit';
import { decodeTextFile } from '@hawser/core/kit';
import type { Command } from 'commander';
import { InvalidArgumentError, oneOf, repeated } from '../arguments.js';
import { readFlagFile } from '../input.js';

export interface InputFlags extends Pick<InventoryOptions, 'column' | 'portColumn' | 'carry' | 'origin'> {
  listFormat?: InventoryFormat;
  port?: number[];
  passFile?: string;
}

function columnOf(text: string): string | number {
  if (/^\s*0*\s*$/.test(text)) throw new InvalidArgumentError('Give a heading, or a number from 1.');
  return /^\d{1,6}$/.test(text) ? Number(text) : text;
}

function portsOf(text: string, earlier: number[] = []): number[] {
  try {
    return [...earlier, ...parsePorts(text)];
  } catch (error) {
    throw new InvalidArgumentError(`${(error as Error).message} Write a list as 443,8443 or 8440-8449.`);
  }
}

export function addInputFlags(command: Command): Command {
  return command
    .optionsGroup('Inventories:')
    .option(
      '--file <list>',
      "a target a line, CSV, TSV, nmap's -oG or -oX, or a zone; - is standard input",
      repeated,
    )
    .option(
      '--list-format <kind>',
      `${INVENTORY_FORMATS.join(', ')} (default: as its first lines tell)`,
      oneOf(...INVENTORY_FORMATS),
    )
    .option('--column <name>', "the heading or number of a table's column of targets", columnOf)
    .option('--port-column <name>', 'the same for its ports', columnOf)
    .option('--carry <name>', 'carry only this column into the results; may be repeated', repeated)
    .option('--origin <zone>', 'the name of a zone whose file does not give it')
    .option('--port <ports>', 'for hosts and ranges that name none, such as 443,8443', portsOf)
    .option('--pass-file <file>', 'passwords for PKCS#12 files, one a line; --pass is tried too');
}

export function inventoryOptions({
  listFormat,
  column,
  portColumn,
  carry,
  origin,
}: InputFlags): InventoryOptions {
  return { format: listFormat, column, portColumn, carry, origin };
}

export function passwordsOf({ passFile, pass }: InputFlags & { pass?: string }): string[] {
  const listed =
    passFile === undefined ? [] : decodeTextFile(readFlagFile('--pass-file', passFile)).split('\n');
  return [pass ?? '', ...listed].filter(Boolean);
}
