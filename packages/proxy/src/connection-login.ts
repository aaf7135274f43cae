import type { Socket } from 'node:net';
import { channelBinding } from '@hawser/tls';
import { type Credentials, Login, type LoginScheme, ntlmTokens } from '@hawser/wire';
import { kerberosTokens } from './kerberos.js';

/** Who signs a connection in, and to whom. */
export interface LoginPlan {
  scheme: LoginScheme;
  /** For NTLM. Negotiate takes the user who is signed in to this machine. */
  credentials: Credentials | undefined;
  /** The name of the server or proxy, with no port. */
  host: string;
  /** Whether the socket's TLS session is with that host, so that the login can be bound to it. */
  secure: boolean;
}

/** A `Login` for this socket: with `ntlmTokens` or `kerberosTokens`, and over TLS with the channel binding. */
export function connectionLogin({ scheme, credentials, host, secure }: LoginPlan, socket: Socket): Login {
  const tokens = scheme === 'ntlm' ? ntlmTokens(credentials as Credentials) : kerberosTokens;
  return new Login(scheme, tokens, { host, channelBinding: secure ? channelBinding(socket) : undefined });
}
