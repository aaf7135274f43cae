import type { Diagnosis, Examination } from '../examination.js';
import { DIRECT } from './other-routes.js';

/** The route could not be chosen, or Kerberos or NTLM could not begin. */
export async function settingCause(exam: Examination): Promise<Diagnosis | undefined> {
  const { failure, error, route } = exam.probe;
  if (failure === undefined) return undefined;
  const { message } = failure;
  if (error?.code === 'ERR_NEGOTIATE' || error?.code === 'ERR_NTLM') {
    const text =
      error.code === 'ERR_NTLM'
        ? "Ask the peer's owner which other scheme it takes."
        : 'Install the kerberos package, and check your ticket with klist. Or sign in with a password.';
    return { code: 'sign-in-failed', message, cure: { text } };
  }
  if (route !== undefined) return undefined;
  const variable = /^The proxy URL in (\w+)/.exec(message)?.[1];
  if (variable !== undefined) {
    const cure = { text: 'Correct the variable, or unset it.', variable: `${variable}=http://HOST:PORT` };
    return { code: 'bad-proxy-setting', message, cure };
  }
  if (!exam.flags.proxySystem && exam.flags.proxyPac === undefined) return undefined;
  const text =
    error?.code === 'ERR_PAC_FETCH'
      ? "The script may be reachable only on the company's network. Connect to that, or go without a proxy."
      : "Have the network's administrator correct it. Until then, name the proxy with -x, or go without one.";
  const cure = { text, flag: "--noproxy '*'", option: 'proxy: false', ...(await exam.reroute(DIRECT)) };
  return { code: error?.code === 'ERR_PROXY_SETTINGS' ? 'bad-proxy-setting' : 'pac-failed', message, cure };
}
