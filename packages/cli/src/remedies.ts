// The libraries name their options in a remedy. On the command line, the user needs the flag. Each term is
// a phrase, so that a path or a name in the message stays as it is.
export const TERMS: readonly [option: string, flag: string][] = [
  ['send that intermediate, give it in intermediates', 'send that intermediate'],
  ['set aia: true', 'add --aia'],
  [' aia could not', ' --aia could not'],
  ['add it with extraCa', 'add it with --cacert'],
  ['leave out ocsp', 'leave out --cert-status'],
  ['add that to pins', 'add that to --pinnedpubkey'],
  ['with cert and key', 'with --cert and --key'],
  ['check cert and key, or pfx', 'check --cert and --key'],
  ['use cert and key for PEM', 'use --cert-type PEM'],
  ['Set passphrase', 'Add --pass'],
  ['as the host or servername', 'as the host, with --connect-to'],
  ['with the auth option', 'with -u'],
  ['with a range', 'with -C -'],
  ['Put user:password@ in the proxy URL', 'Add -U user:password'],
  ['check minVersion and maxVersion', 'check --tlsv1.x and --tls-max'],
  [': minVersion ', ': the lowest version '],
  ['is above maxVersion', 'is above the highest,'],
  ['raise maxBytes', 'raise --max-filesize'],
  ['lower minRate', 'lower --speed-limit'],
  ['raise idleTimeout', 'raise --speed-time'],
  ['family or localAddress permits', '-4, -6 or --interface permits'],
  [': localAddress "', ': "'],
  ['but family is ', 'but there is -'],
  ['socketPath cannot go', '--unix-socket cannot go'],
];

// The remedies for what the user's own policy refuses: the allow list, the choice of TLS parameters and of schemes.
const POLICY_TERMS: typeof TERMS = [
  // A transfer has no total unless the user gave one.
  [' For a stream that stays open, give timeout: Infinity.', ''],
  ['set legacyServerConnect: true', 'add --legacy-server-connect'],
  ['check ciphers, ecdhCurve and sigalgs', 'check --ciphers, --curves and --sigalgs'],
  ['" to the allow list', '" with --allow'],
  ["give the proxy auth: 'ntlm'", 'add --proxy-ntlm'],
  ["give the proxy auth: 'negotiate'", 'add --proxy-negotiate'],
  ['allow cannot go with a', '--allow cannot go with a'],
];

/** Advice to use --cacert must say that it replaces the default roots, and what keeps them. */
function withExtraCacert(message: string): string {
  if (!message.includes('root, add it with --cacert')) {
    return message.replace(
      'trust it, add it with --cacert',
      'trust it, give it to --extra-cacert, or in place of the default roots add it with --cacert',
    );
  }
  return `${message} To keep the default roots as well, use --extra-cacert in place of --cacert.`;
}

export function inFlagTerms(message: string, aboutProxy = false): string {
  const reworded = withExtraCacert(
    [...TERMS, ...POLICY_TERMS].reduce((text, [option, flag]) => text.replaceAll(option, flag), message),
  );
  return aboutProxy ? inProxyTerms(reworded) : reworded;
}

/** Names the proxy's twin in place of each TLS flag that has one. */
export function inProxyTerms(message: string): string {
  return message.replace(
    /(?<=^| )--(?=(?:(?:extra-)?cacert|capath|pinnedpubkey|crlfile|cert|cert-type|key|pass|(?:tls13-)?ciphers|curves|legacy-server-connect)(?![\w-]))/g,
    '--proxy-',
  );
}
