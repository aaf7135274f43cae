import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';

/** Has the OS pick a different port for each name. Few servers can be asked which one port 0 gave them. */
export async function freePorts<Name extends string>(names: readonly Name[]): Promise<Record<Name, number>> {
  const holders = names.map(() => createServer().listen(0, '127.0.0.1'));
  await Promise.all(holders.map((holder) => once(holder, 'listening')));
  const ports = holders.map((holder, at) => [names[at], (holder.address() as AddressInfo).port]);
  await Promise.all(holders.map((holder) => once(holder.close(), 'close')));
  return Object.fromEntries(ports);
}

export async function accepts(port: number): Promise<boolean> {
  const socket = connect(port, '127.0.0.1');
  try {
    await once(socket, 'connect');
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}
