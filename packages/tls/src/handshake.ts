import { isIP, type Socket } from 'node:net';
import type { ConnectionOptions, DetailedPeerCertificate, SecureContext, TLSSocket } from 'node:tls';
import { type Limits, milestones, operation } from '@hawser/core';
import { nodeTls } from './builtins.js';
import type { X509 } from './certificate.js';
import { FlightRecorder } from './flight.js';
import { closedEarly, handshakeError } from './handshake-errors.js';
import type { Agreed } from './info.js';
import { logKeys } from './keylog.js';
import { type Peer, shownAs, shownOn } from './peer.js';
import type { Sessions } from './sessions.js';
import type { Settings } from './settings.js';
import { type Outcome, Verdict } from './verdict.js';

export interface Plan {
  readonly settings: Settings;
  readonly context: SecureContext;
  readonly limits: Limits;
  /** What messages call the server. */
  readonly subject: string;
  /** What the certificate must be for. */
  readonly host: string;
  /** Whether to ask for `host` by SNI. */
  readonly indicate: boolean;
  readonly alpn: string[] | undefined;
  /** Equal only where one session may be resumed. */
  readonly endpoint: string;
  readonly sessions?: Sessions;
  /** Intermediates that were fetched into the context. */
  readonly fetched?: readonly X509[];
  /** Whether only the certificates are wanted, and not the connection. */
  readonly inspecting?: boolean;
}

export interface Handshake extends Outcome {
  /** Closed if the verdict refuses it. */
  readonly socket: TLSSocket;
}

function agreedOn(socket: TLSSocket): Agreed {
  return {
    protocol: socket.getProtocol() ?? 'unknown',
    cipher: socket.getCipher()?.standardName ?? 'unknown',
    alpn: socket.alpnProtocol || undefined,
    resumed: socket.isSessionReused(),
  };
}

/** Node publishes OpenSSL's verdict only after the handshake. Before that, it is on the socket's handle. */
function handleOf(socket: TLSSocket): { verifyError(): { code: string } | null } | undefined {
  const { ssl } = socket as { ssl?: { verifyError(): { code: string } | null } };
  return typeof ssl?.verifyError === 'function' ? ssl : undefined;
}

/** Runs the handshake over `raw` and judges the certificates. If it throws, `raw` is closed. */
export async function handshake(raw: Socket, plan: Plan): Promise<Handshake> {
  try {
    return await operation<Handshake>(plan.limits, 'tls', plan.subject, (resolve, reject) => {
      if (raw.destroyed || raw.readableEnded) throw closedEarly(plan.subject);
      const socket = begin(raw, plan, resolve, reject);
      return (failed) => failed && socket.destroy();
    });
  } catch (error) {
    raw.on('error', () => {}).destroy();
    throw error;
  }
}

function begin(
  raw: Socket,
  plan: Plan,
  resolve: (done: Handshake) => void,
  reject: (error: unknown) => void,
): TLSSocket {
  const { settings, subject, host, endpoint, sessions, inspecting } = plan;
  const session = sessions?.get(endpoint);
  const recorder = inspecting ? new FlightRecorder(raw) : undefined;
  const readBefore = raw.bytesRead;
  // The status callback runs once the server's certificates are in, and before the client's is sent.
  const judgeEarly = inspecting || settings.identity !== undefined;
  let rebuilt: DetailedPeerCertificate | undefined;
  let staple: Buffer | undefined;
  let early: Outcome | undefined;
  let accepted: Peer | undefined;
  let over = false;

  const options: ConnectionOptions & { requestOCSP: boolean } = {
    socket: recorder ?? raw,
    secureContext: plan.context,
    // RFC 6066 §3: SNI is never an address.
    servername: plan.indicate && !isIP(host) ? host : undefined,
    ALPNProtocols: plan.alpn,
    session: session?.ticket,
    // The verdict decides, in the same turn: Node's refusal would take the certificates with it.
    rejectUnauthorized: false,
    checkServerIdentity(_host, certificate) {
      rebuilt = certificate as DetailedPeerCertificate;
      return undefined;
    },
    requestOCSP: settings.ocsp || judgeEarly,
  };
  const socket = nodeTls().connect(options);

  function judge(refusal: string | undefined): Outcome {
    const agreed = agreedOn(socket);
    if (agreed.resumed && session) return { agreed, verdict: new Verdict(session.peer, settings, host) };
    const recorded = recorder?.certificates(agreed.cipher);
    const occasion = `${endpoint} ${raw.bytesRead - readBefore}`;
    const shown = recorded
      ? shownAs(recorded)
      : shownOn(socket, rebuilt ?? socket.getPeerCertificate(true), occasion);
    if (shown.presented.length === 0) throw new Error('it sent no certificate');
    const peer = {
      presented: shown.presented,
      sent: shown.sent,
      refusal,
      staple,
      fetched: plan.fetched ?? [],
    };
    return { agreed, verdict: new Verdict(peer, settings, host) };
  }

  function finish(outcome: Outcome): void {
    over = true;
    rebuilt = undefined;
    // Closing now, inside OpenSSL's callback, keeps what it is about to write from leaving.
    if (outcome.verdict.code !== undefined) abandon();
    resolve({ agreed: outcome.agreed, verdict: outcome.verdict, socket });
  }

  function abandon(): void {
    sessions?.delete(endpoint);
    socket.destroy();
    raw.destroy();
  }

  function fail(error: unknown): void {
    if (over) return;
    over = true;
    abandon();
    // A TLS 1.2 server that wants a client certificate ends the handshake, but has shown its own by then.
    if (inspecting && early) resolve({ ...early, socket });
    else reject(handshakeError(error, subject));
  }

  const guarded =
    <Value>(step: (value: Value) => void) =>
    (value: Value): void => {
      try {
        if (!over) step(value);
      } catch (error) {
        fail(error);
      }
    };

  socket.on(
    'OCSPResponse',
    guarded((response: Buffer | null) => {
      staple = response?.length ? response : undefined;
      const handle = handleOf(socket);
      if (!judgeEarly || handle === undefined || socket.isSessionReused()) return;
      early = judge(handle.verifyError()?.code);
      if (early.verdict.code !== undefined && settings.identity !== undefined) finish(early);
    }),
  );
  socket.once(
    'secureConnect',
    guarded(() => {
      const refusal = socket.authorized ? undefined : String(socket.authorizationError);
      const outcome =
        early && early.verdict.peer.refusal === refusal
          ? { ...early, agreed: agreedOn(socket) }
          : judge(refusal);
      Object.assign(milestones(socket), milestones(raw), { tls: performance.now() });
      if (outcome.verdict.code === undefined) accepted = outcome.verdict.peer;
      finish(outcome);
    }),
  );
  // It stays, so that a reset cannot crash the process before the next owner listens.
  socket.on('error', fail);
  socket.once('close', () => {
    if (!over) fail(closedEarly(subject));
    raw.destroy();
  });
  if (sessions) socket.on('session', (ticket) => accepted && sessions.set(endpoint, ticket, accepted));
  if (recorder) socket.on('keylog', (line) => recorder.noteKey(line));
  logKeys(socket);
  return socket;
}
