import assert from 'node:assert/strict';
import { isIPv6 } from 'node:net';
import { publicOnly } from '@hawser/connect';
import type { Target } from '../target.js';

/** Only judged, and never dialled. */
const address: Target = {
  name: 'address',
  seeds: [
    '192.0.2.1',
    '::ffff:127.0.0.1',
    '64:ff9b::7f00:1',
    '2002:c000:201::',
    '2001:0:a::5efe:1.2.3.4',
    'fe80::1%lo',
  ],
  words: ['::', 'ffff:', '0:', '5efe:', '.1', '%eth0'],
  fromPeer: true,
  run(input) {
    const text = String(input);
    const verdict = publicOnly(text);
    // However an address is spelt, the verdict is the same.
    const respelt = isIPv6(text) && URL.parse(`http://[${text}]`)?.hostname.slice(1, -1);
    if (respelt) assert.equal(publicOnly(respelt), verdict);
    return verdict;
  },
};

export const connectTargets = [address];
