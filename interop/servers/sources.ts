/**
 * Each proxy connects onward from a loopback address of its own. No packet from one can leave the machine,
 * and a target can tell which proxy a request came through.
 */
export const SOURCES = {
  direct: '127.0.0.1',
  squid: '127.0.0.11',
  tinyproxy: '127.0.0.12',
  dante: '127.0.0.13',
  microsocks: '127.0.0.14',
} as const;
