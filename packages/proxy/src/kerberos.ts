import { lazy } from '@hawser/core/kit';
import type { TokenProvider } from '@hawser/wire';
import { ownFile } from '#libraries';

/** What is used of the `kerberos` package, whose own types are not there unless it is installed. */
interface Kerberos {
  GSS_MECH_OID_SPNEGO: number;
  initializeClient(
    service: string,
    options: { mechOID: number },
  ): Promise<{ contextComplete: boolean; step(base64: string): Promise<string | null> }>;
}

const MISSING = 'it needs the kerberos package, which is not installed. Run "npm install kerberos"';
const NO_TICKET = 'Check that you have a ticket (klist, kinit), and that this is the full name of the host';

/** It is a native addon, which no bundler can take in, so it is looked for only when the program runs. */
const load = lazy('kerberos', async (): Promise<Kerberos | undefined> => {
  const { createRequire } = process.getBuiltinModule('node:module');
  // A bundle may have no file name of its own, and a linked package cannot see the program's node_modules.
  for (const from of [ownFile(), process.argv[1]]) {
    let require: NodeJS.Require;
    try {
      require = createRequire(from as string);
      require.resolve('kerberos');
    } catch {
      continue;
    }
    return require('kerberos');
  }
  return undefined;
});

/**
 * The tokens of Negotiate (SPNEGO) for the user who is signed in to this machine, for a `Login`. They come from
 * the optional `kerberos` package: through SSPI on Windows, and through GSS-API elsewhere.
 */
export const kerberosTokens: TokenProvider = async ({ host }) => {
  const kerberos = await load();
  if (kerberos === undefined) throw new Error(MISSING);
  const service = `HTTP${process.platform === 'win32' ? '/' : '@'}${host}`;
  const explain = (cause: Error): never => {
    throw new Error(`${cause.message}. ${NO_TICKET}`, { cause });
  };
  const client = await kerberos
    .initializeClient(service, { mechOID: kerberos.GSS_MECH_OID_SPNEGO })
    .catch(explain);
  return {
    async step(token) {
      if (client.contextComplete) return undefined;
      const next = await client.step(token?.toString('base64') ?? '').catch(explain);
      return next ? Buffer.from(next, 'base64') : undefined;
    },
  };
};
