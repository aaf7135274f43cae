import { type Hosts, launch, type Server } from './launch.js';
import { SOURCES } from './sources.js';

export interface MicrosocksOptions {
  hosts: Hosts;
  username: string;
  password: string;
}

// MicroSocks has no access rules, and its source address holds for IPv4 alone. So it gets no IPv6 socket.
const WITHOUT_IPV6 = `
from errno import EACCES
from os import execvp
from seccomp import ALLOW, EQ, ERRNO, Arg, SyscallFilter
from socket import AF_INET6
from sys import argv

confinement = SyscallFilter(defaction=ALLOW)
confinement.add_rule(ERRNO(EACCES), 'socket', Arg(0, EQ, AF_INET6))
confinement.load()
execvp('microsocks', ['microsocks', *argv[1:]])
`;

/** SOCKS5, with a password. */
export function startMicrosocks({ hosts, username, password }: MicrosocksOptions): Promise<Server<'proxy'>> {
  return launch({
    name: 'microsocks',
    ports: ['proxy'],
    hosts,
    configure: (_, { proxy }) => ({
      command: [
        ...['python3', '-c', WITHOUT_IPV6],
        ...['-i', '127.0.0.1', '-p', `${proxy}`, '-b', SOURCES.microsocks, '-u', username, '-P', password],
      ],
      files: {},
    }),
  });
}
