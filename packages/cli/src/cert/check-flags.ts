import type { AuditOptions } from '@hawser/audit';
import type { Command } from 'commander';
import { seconds, wholeNumber } from '../arguments.js';
import { readFlagFile } from '../input.js';
import type { TlsFlags } from '../network/tls-flags.js';
import { EXIT_CODES } from './formats/format.js';

/** The flags that say how far each target is checked. */
export interface CheckFlags {
  revocation?: boolean;
  secondHandshake?: boolean;
  retry?: number;
  retryDelay?: number;
}

export function addCheckFlags(command: Command): Command {
  return command
    .option('--revocation', 'ask the CRLs and OCSP responders that the certificates name')
    .option(
      '--second-handshake',
      'look for a second certificate (RSA or ECDSA) through a proxy or --connect-to too',
    )
    .option('--no-second-handshake', 'judge only the certificate that a server offers first')
    .option('--retry <count>', 'try a host that cannot be reached this many more times', wholeNumber)
    .option('--retry-delay <seconds>', 'wait this long each time, in place of 1, 2, 4 and so on', seconds);
}

export function checkOptions(flags: CheckFlags & TlsFlags): AuditOptions {
  const { revocation, secondHandshake, retry: retries } = flags;
  // As in curl, --retry-delay 0 means the default delays.
  const options = {
    revocation,
    secondHandshake,
    retries,
    retryDelay: Math.ceil(flags.retryDelay ?? 0) || undefined,
  };
  // With --cert, the key is the client's own.
  if (flags.key === undefined || flags.cert !== undefined) return options;
  return { ...options, key: readFlagFile('--key', flags.key, EXIT_CODES.unknown), passphrase: flags.pass };
}
