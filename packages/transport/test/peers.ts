import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { Authority, closeLater, httpServer } from '@hawser/test-utils';
import { type AgentOptions, createAgent } from '@hawser/transport';

export const root = await Authority.root();
export const identity = await root.issue({ names: ['api.test', 'alias.test', '127.0.0.1'] });
export const dns = { hosts: { 'api.test': '127.0.0.1', 'alias.test': '127.0.0.1' } };

/** Answers with what it was asked. `url` has the name api.test. */
export async function echoServer(tls?: https.ServerOptions) {
  const server = await httpServer(
    (request, response) => {
      const { servername, getPeerCertificate } = request.socket as import('node:tls').TLSSocket;
      const client = getPeerCertificate?.call(request.socket, false).subject?.CN;
      const { url, headers, socket } = request;
      request.resume().on('end', () => {
        response.end(JSON.stringify({ url, headers, servername, client, from: socket.remoteAddress }));
      });
    },
    { tls },
  );
  return Object.assign(server, { url: `${tls ? 'https' : 'http'}://api.test:${server.port}` });
}

/** An agent that knows the test names, and is destroyed after the test. */
export function agentWith(options: AgentOptions = {}): https.Agent {
  const agent = createAgent({ dns, ...options });
  closeLater(() => agent.destroy());
  return agent;
}

export async function answerOf(request: http.ClientRequest) {
  const [response] = await once(request, 'response');
  const { socket, statusCode } = response;
  const text = Buffer.concat(await response.toArray()).toString();
  return { ...(text.startsWith('{') && JSON.parse(text)), socket, statusCode };
}

export function get(url: string, options: https.RequestOptions) {
  return answerOf((url.startsWith('https') ? https : http).get(url, options));
}

/** A TCP layer that takes every target to one loopback port, and notes what it was asked for. */
export function dialerTo(port: number) {
  const asked: string[] = [];
  const dialer = async (target: { host: string; port: number }): Promise<net.Socket> => {
    asked.push(`${target.host}:${target.port}`);
    const socket = net.connect(port, '127.0.0.1');
    await once(socket, 'connect');
    return socket;
  };
  return { asked, dialer };
}
