import { connect, type Socket } from 'node:net';
import { canonicalTarget, type Dial, hostPort, limitsOf, operation, toHawserError } from '@hawser/core';

export function createDialer(): Dial {
  return async (target, options) => {
    const { host, port } = canonicalTarget(target);
    const subject = hostPort(host, port);
    return operation<Socket>(limitsOf(options), 'connect', subject, (resolve, reject) => {
      const socket = connect({ host, port, noDelay: true }, () => resolve(socket));
      socket.on('error', (error) => reject(toHawserError(error, 'connect', `Could not connect to ${subject}`)));
      return (failed) => failed && socket.destroy();
    });
  };
}
