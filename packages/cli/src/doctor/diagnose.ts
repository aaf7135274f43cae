import { ProxyError } from '@hawser/proxy';
import { describeProxyChain } from '../network/route-wording.js';
import { certificateCause } from './causes/certificate.js';
import { deadIpv6, networkCause, splitDns } from './causes/network.js';
import { proxyCause } from './causes/proxy.js';
import { replyCause } from './causes/reply.js';
import { settingCause } from './causes/settings.js';
import { describeSkew, peerTime } from './clock.js';
import type { Diagnosis, Examination } from './examination.js';
import { redirectOf } from './portal.js';
import { NODE_STORE, SYSTEM_STORE } from './stores.js';

// Kerberos allows this much, and signed requests little more.
const MAX_SKEW = 300_000;

async function otherFailure({ probe }: Examination): Promise<Diagnosis | undefined> {
  const cure = { text: 'Run hawser -v on the URL, to see the whole exchange.' };
  return probe.failure && { code: 'other', message: probe.failure.message, cure };
}

/** The likeliest cause, or `undefined` if nothing is wrong. */
export async function diagnose(exam: Examination): Promise<Diagnosis | undefined> {
  const { error, failure, reply } = exam.probe;
  // Other addresses are tried only if nothing answered. After an answer, a new try might repeat a wrong password.
  const wasAnswered =
    reply !== undefined ||
    (error instanceof ProxyError && (error.status !== undefined || error.code === 'ERR_PROXY_AUTH'));
  const isOnTheWay = failure !== undefined && !wasAnswered;
  const early = isOnTheWay ? [splitDns, deadIpv6] : [];
  const late = failure === undefined ? [replyCause, deadIpv6] : [networkCause, otherFailure];
  for (const cause of [settingCause, ...early, certificateCause, proxyCause, ...late]) {
    const diagnosis = await cause(exam);
    if (diagnosis !== undefined) return diagnosis;
  }
  return undefined;
}

/** What did not stop this request, and may stop another program or the next one. */
export function notesOn({ probe, stores, flags, url }: Examination, cause: Diagnosis | undefined): string[] {
  const { route, reply, handshake } = probe;
  const time = peerTime(probe);
  const trusting = stores.filter(({ used, trusts }) => used && trusts).map(({ name }) => name);
  const isHiddenFromNode =
    trusting.includes(SYSTEM_STORE) &&
    !trusting.includes(NODE_STORE) &&
    !trusting.includes('NODE_EXTRA_CA_CERTS');
  // A cache keeps the Date of the reply that it stored.
  const isSkewed = time !== undefined && !reply?.headers.has('age') && Math.abs(Date.now() - time) > MAX_SKEW;
  return [
    reply &&
      probe.proxies.join() !== route?.proxies.join() &&
      `The first way failed, and the request went ${describeProxyChain(probe.proxies)}.`,
    cause?.code !== 'no-proxy-miss' && route?.missed?.message,
    cause?.code !== 'wrong-clock' && isSkewed && `${describeSkew(time)}.`,
    isHiddenFromNode &&
      "Node's own roots do not trust this chain. Other Node programs need NODE_EXTRA_CA_CERTS, or --use-system-ca.",
    flags.insecure &&
      reply &&
      handshake?.tls.valid === false &&
      'Without -k, this certificate would be refused.',
    ...stores
      .filter(({ empty, path }) => empty && path)
      .map(({ name, path }) => `${name} names ${path}, where no certificate can be read.`),
    !cause &&
      reply &&
      redirectOf(reply, url) &&
      'The reply is a redirect. To examine where it leads, add -L.',
  ].filter((note) => typeof note === 'string');
}
