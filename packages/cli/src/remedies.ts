// The libraries name their options in a remedy. On the command line, the user needs the flag.
const TERMS: [option: string, flag: string][] = [
  [', give it in intermediates,', ''],
  ['set aia: true', 'add --aia'],
  ['leave out ocsp', 'leave out --cert-status'],
  ['add that to pins', 'add that to --pinnedpubkey'],
  ['with cert and key', 'with --cert and --key'],
  ['Set passphrase', 'Add --pass'],
  ['the host or servername', 'the host, with --connect-to'],
  ['with the auth option', 'with -u'],
  ['with a Range header', 'with -C -'],
  ['Put user:password@ in the proxy URL', 'Add -U user:password'],
  ['minVersion', '--tlsv1.x'],
  ['maxVersion', '--tls-max'],
  ['maxBytes', '--max-filesize'],
  ['minRate', '--speed-limit'],
  ['idleTimeout', '--speed-time'],
  ['family or localAddress', '-4, -6 or --interface'],
  ['localAddress', '--interface'],
  ['socketPath', '--unix-socket'],
];

export function inFlagTerms(message: string, aboutProxy = false): string {
  const reworded = TERMS.reduce((text, [option, flag]) => text.replaceAll(option, flag), message);
  return reworded.replaceAll('extraCa', aboutProxy ? '--proxy-cacert' : '--cacert');
}
