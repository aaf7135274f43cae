import type { TLSSocket } from 'node:tls';
import { nodeFs, printable, systemPath } from '@hawser/core/kit';

let warned = false;

/** Appends the connection's secrets to `SSLKEYLOGFILE`, if that is set, for Wireshark to read. */
export function logKeys(socket: TLSSocket): void {
  const path = process.env.SSLKEYLOGFILE;
  if (!path) return;
  socket.on('keylog', (line) => {
    try {
      // At once, so that a program which exits straight after its request loses no line.
      nodeFs().appendFileSync(systemPath(path), line, { mode: 0o600 });
    } catch (error) {
      if (!warned)
        process.emitWarning(`SSLKEYLOGFILE cannot be written: ${printable((error as Error).message)}`);
      warned = true;
    }
  });
}
