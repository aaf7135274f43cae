import type { Cure, Examination } from '../examination.js';

// Strongest first.
const SCHEMES = ['negotiate', 'ntlm', 'digest', 'basic'] as const;
type Scheme = (typeof SCHEMES)[number];

/** The schemes with which the request signed in. Events keep the scheme of a header, and hide the rest. */
function schemesSent({ probe }: Examination, field: string): Set<string> {
  const heads = [...probe.all('proxy:request'), ...probe.all('http:request')].map(
    ({ headers = [] }) => headers,
  );
  const values = heads.flatMap((head) =>
    head.filter((_, at) => at % 2 === 1 && head[at - 1]?.toLowerCase() === field),
  );
  return new Set(values.map((value) => (value.split(' ')[0] as string).toLowerCase()));
}

function settingsFor(scheme: Scheme, isProxy: boolean, hasPassword: boolean): Pick<Cure, 'flag' | 'option'> {
  const user = scheme === 'ntlm' ? "'DOMAIN\\user:password'" : 'user:password';
  // A proxy's Digest challenge is answered unasked.
  const isDefault = scheme === 'basic' || (isProxy && scheme === 'digest');
  const choice = isDefault && !hasPassword ? [] : [`--${isProxy ? 'proxy-' : ''}${scheme}`];
  const secret = scheme === 'negotiate' || hasPassword ? [] : [`${isProxy ? '-U' : '-u'} ${user}`];
  const flag = [...choice, ...secret].join(' ');
  if (!isProxy)
    return {
      flag,
      option: `auth: { ${scheme === 'negotiate' ? '' : 'username, password, '}scheme: '${scheme}' }`,
    };
  const url = scheme === 'negotiate' ? 'http://HOST:PORT' : 'http://user:password@HOST:PORT';
  return { flag, option: isDefault ? `proxy: '${url}'` : `proxy: { url: '${url}', auth: '${scheme}' }` };
}

/** What to do about a 407 or a 401 that offers these schemes. A password that was refused is never sent again. */
export async function signInCure(
  exam: Examination,
  asker: 'proxy' | 'server',
  offered: readonly string[],
): Promise<{ isRefused: boolean; cure: Cure }> {
  const isProxy = asker === 'proxy';
  const usable = SCHEMES.filter((scheme) => offered.includes(scheme));
  const sent = schemesSent(exam, isProxy ? 'proxy-authorization' : 'authorization');
  const refused = usable.find((scheme) => sent.has(scheme));
  if (refused === 'negotiate') {
    const text = "Check your Kerberos ticket with klist, and use the host's full name, not its address.";
    return { isRefused: true, cure: { text } };
  }
  if (refused !== undefined) {
    const text = 'Check the user name and password. In a URL, percent-encode any @, :, / or # in them.';
    const notTried = 'Another wrong password might lock the account.';
    return { isRefused: true, cure: { text, ...settingsFor(refused, isProxy, false), notTried } };
  }
  const hasPassword = sent.has('basic') || (isProxy ? exam.flags.proxyUser : exam.plan.auth) !== undefined;
  const byPassword = usable.find((scheme) => scheme !== 'negotiate');
  const scheme = (hasPassword && byPassword) || usable[0];
  if (scheme === undefined) {
    const cure =
      offered.includes('bearer') && !isProxy
        ? { text: 'Send a token.', flag: '--oauth2-bearer TOKEN' }
        : { text: `Ask the ${asker}'s owner how to sign in.` };
    return { isRefused: false, cure };
  }
  const settings = settingsFor(scheme, isProxy, hasPassword);
  if (scheme === 'negotiate') {
    const other = byPassword ? ` Or give a password: ${settingsFor(byPassword, isProxy, false).flag}` : '';
    const notTried = `It would show this ${asker} who you are, which only you can allow.`;
    return {
      isRefused: false,
      cure: { text: `Sign in as the current user, by Kerberos.${other}`, ...settings, notTried },
    };
  }
  // A password that was meant for a stronger scheme does not go in the clear.
  if (!hasPassword || scheme === 'basic') {
    const text = hasPassword
      ? 'Allow Basic, which sends the password as it is.'
      : 'Give your user name and password.';
    return { isRefused: false, cure: { text, ...settings } };
  }
  const { auth } = exam.plan;
  const tried = await (isProxy
    ? exam.retry({ proxyAuth: scheme })
    : exam.retry({}, { auth: auth && { ...auth, scheme } }));
  const works = tried.works && !tried.outcome.includes('401');
  return {
    isRefused: false,
    cure: { text: 'Sign in by the scheme that it offers.', ...settings, tried: { ...tried, works } },
  };
}
