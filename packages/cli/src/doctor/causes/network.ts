import { isIP } from 'node:net';
import { hostPort } from '@hawser/core/kit';
import type { Diagnosis, Examination } from '../examination.js';
import { isSystem, type Lookup, resolverFlags } from '../survey.js';
import { noHandshake, wantsTls } from './handshake.js';
import { needsProxy } from './other-routes.js';

const IPV4_ONLY = { flag: '-4', option: 'family: 4' };

const saidBy = ({ resolver, addresses }: Lookup): string =>
  `${resolver} gives ${addresses.slice(0, 2).join(', ') || 'no address'}`;

/** Another resolver has an address that the request's did not give, and with it the request gets further. */
export async function splitDns(exam: Examination): Promise<Diagnosis | undefined> {
  const { lookups, probe } = exam;
  if (probe.failure === undefined) return undefined;
  for (const other of lookups) {
    const used = lookups.find((each) => each.used && each.host === other.host);
    if (used === undefined || other.addresses.every((address) => used.addresses.includes(address))) continue;
    const tried = await exam.retry(resolverFlags(other.resolver, exam.flags));
    // The servers of a large site differ from one resolver to the next, and that is no fault.
    if (!tried.works && used.addresses.length > 0) continue;
    const cure = isSystem(other)
      ? {
          text: "Leave out --dns-servers, --doh-url or the dns option, so that the system's resolver is asked.",
        }
      : {
          text: 'Ask the nameserver that knows the name.',
          flag: `--dns-servers ${other.resolver}`,
          option: `dns: { servers: ['${other.resolver}'] }`,
        };
    const message = `The resolvers disagree about ${other.host}: ${saidBy(used)}, and ${saidBy(other)}.`;
    return {
      code: used.error && used.error !== 'ENOTFOUND' ? 'dns-unreachable' : 'split-dns',
      message,
      cure: { ...cure, tried },
    };
  }
  return undefined;
}

/** IPv6 was tried first and led nowhere, though the host has IPv4. The request may have got through, late. */
export async function deadIpv6(exam: Examination): Promise<Diagnosis | undefined> {
  const { probe, connections, lookups, flags } = exam;
  const [first] = probe.all('connect:attempt');
  const hasIpv4 = lookups.some(
    ({ host, used, addresses }) => used && host === first?.host && addresses.some((each) => isIP(each) === 4),
  );
  const six = connections.filter(({ address }) => isIP(address) === 6);
  if (first === undefined || six.length === 0 || !(hasIpv4 || flags.family === 6)) return undefined;
  const fact = `IPv6 does not work to ${first.host}`;
  const text = 'Use IPv4 only, until the network or the AAAA record is mended.';
  if (flags.family === 6) {
    if (!hasIpv4 || six.some(({ error }) => error === undefined)) return undefined;
    const cure = { text, ...IPV4_ONLY, ...(await exam.reroute({ family: 4 })) };
    return { code: 'dead-ipv6', message: `${fact}, and -6 allows nothing else.`, cure };
  }
  const wentByIpv4 = connections.some(({ used, address }) => used && isIP(address) === 4);
  // A machine with no IPv6 at all says so at once, which costs nothing.
  const isDead = six.every(
    ({ error }) =>
      error !== undefined && !/^(?:ENETUNREACH|EADDRNOTAVAIL|EAFNOSUPPORT|ERR_ADDRESS)/.test(error),
  );
  if (probe.failure === undefined ? !(wentByIpv4 && isDead) : wentByIpv4 || six.every(({ used }) => !used))
    return undefined;
  // After a refused password, a second request would be a second wrong try.
  const isSafe =
    probe.reply?.status !== 401 && probe.reply?.status !== 407 && probe.error?.code !== 'ERR_PROXY_AUTH';
  const tried = isSafe ? await exam.retry({ family: 4 }) : undefined;
  if (!tried?.works) return undefined;
  const effect = probe.failure
    ? 'though IPv4 does'
    : 'so each connection falls back to IPv4, and a program that cannot do that fails';
  return { code: 'dead-ipv6', message: `${fact}, ${effect}.`, cure: { text, ...IPV4_ONLY, tried } };
}

async function noAddress(exam: Examination): Promise<Diagnosis> {
  const { lookups, flags, probe, url } = exam;
  const used =
    lookups.find((each) => each.used && each.host === url.hostname) ?? lookups.find((each) => each.used);
  const host = used?.host ?? url.hostname;
  if (flags.family !== undefined && used?.addresses.length) {
    const cure = {
      text: `Leave out -${flags.family}, or the family option.`,
      ...(await exam.reroute({ family: undefined })),
    };
    return { code: 'wrong-family', message: `${host} has no IPv${flags.family} address.`, cure };
  }
  const isUnknown = probe.error?.code === 'ENOTFOUND';
  const fact = isUnknown
    ? `No resolver that was asked knows ${host}.`
    : `No nameserver answered for ${host}.`;
  const isNamed = (flags.dnsServers ?? flags.dohUrl) !== undefined;
  return (
    (await needsProxy(exam, fact)) ?? {
      code: isUnknown ? 'unknown-host' : 'dns-unreachable',
      message: fact,
      cure: {
        text: isUnknown
          ? "Check the spelling. A company's own names need its VPN or its nameserver."
          : 'Check the connection and the VPN, or name a nameserver that this network allows.',
        flag: '--dns-servers ADDRESS',
        option: "dns: { servers: ['ADDRESS'] }",
        ...(isNamed &&
          !exam.otherRoutes && { notTried: "To ask the system's resolver too, add --other-routes." }),
      },
    }
  );
}

async function noConnection(exam: Examination): Promise<Diagnosis | undefined> {
  const { probe, url, connections } = exam;
  const { code, rule } = probe.error as { code: string; rule?: string };
  if (code === 'ERR_ADDRESS_NOT_ALLOWED') {
    const cure = {
      text: 'If it should be reached, add a rule for it.',
      flag: `--allow ${rule ?? url.host}`,
      option: `allow: ['${rule ?? url.host}']`,
    };
    return { code: 'not-allowed', message: `No rule of --allow admits ${url.host}.`, cure };
  }
  const [first] = connections;
  if (first === undefined) return undefined;
  const isRefused = code === 'ECONNREFUSED';
  const where = hostPort(first.address, first.port);
  const fact = isRefused
    ? `Nothing listens at ${where}, or a firewall refuses it.`
    : `Nothing answers at ${where}: a firewall drops the packets, or the host is down.`;
  return (
    (await needsProxy(exam, fact)) ?? {
      code: isRefused ? 'refused' : 'unreachable',
      message: fact,
      cure: isRefused
        ? { text: 'Check the port, and that the server is running.' }
        : {
            text: 'Check the address and your VPN. If this network has a proxy, name it.',
            flag: '-x HOST:PORT',
            variable: `${url.protocol.slice(0, -1)}_proxy=http://HOST:PORT`,
          },
    }
  );
}

/** A failure on the way to the server that is no proxy's and no certificate's. */
export async function networkCause(exam: Examination): Promise<Diagnosis | undefined> {
  const { error, failedProxy } = exam.probe;
  if (error === undefined || failedProxy !== undefined) return undefined;
  const { phase, code } = error;
  if (phase === 'connect' || code === 'ERR_ADDRESS_NOT_ALLOWED') return noConnection(exam);
  if (phase === 'dns') return noAddress(exam);
  if (phase === 'tls') return noHandshake(exam, code);
  if (exam.probe.hadNoHttpReply) return wantsTls(exam);
  if (code !== 'ETIMEDOUT' || exam.probe.all('http:request').length === 0) return undefined;
  const cure = {
    text: "Allow more time, or ask the server's owner.",
    flag: '-m SECONDS',
    option: 'timeout: MILLISECONDS',
  };
  return { code: 'slow-server', message: 'The request was sent, and its reply did not come in time.', cure };
}
