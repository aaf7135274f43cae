import { readConfig } from '@hawser/global';
import { RequestHeads } from '../../../packages/global/src/proxying/request-heads.js';
import { isSocksPrelude, socksTarget } from '../../../packages/global/src/proxying/socks.js';
import { scratchFile } from '../scratch-file.js';
import { fromHex, type Target } from '../target.js';

const policyFile: Target = {
  name: 'policy-file',
  seeds: [
    '{"allow":["api.test:443","10.0.0.0/8"],"timeout":30000,"family":4,"noProxy":["a.test"],"sockets":"proxy"}',
    '{"proxy":[{"url":"http://a:b@proxy.test:1","auth":"ntlm"},"socks5://s.test"],"tls":{"minVersion":"TLSv1.2"}}',
    '{"dns":{"hosts":{"a.test":["127.0.0.1"]}},"resolve":["a.test:1:::1"],"connectTo":["a.test:1:b.test:2"]}',
  ],
  words: ['null', '{}', '[]', 'false', '1e999', '"anyOf":', '"__proto__":', '\\u0000'],
  run: (input) => Object.keys(readConfig(scratchFile('policy.json', input))),
};

const clientWrite: Target = {
  name: 'client-write',
  seeds: [
    'POST http://a.test/ HTTP/1.1\r\nContent-Length: 2\r\n\r\nhi',
    fromHex('05010003 04 686f7374 0050'),
    fromHex('05010004 00000000000000000000000000000001 0050'),
    fromHex('0401 0050 00000001 00 686f7374 00'),
  ],
  run: (input) => new RequestHeads().next(input)?.target ?? (isSocksPrelude(input) || socksTarget(input)),
};

export const globalTargets = [policyFile, clientWrite];
