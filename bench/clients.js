// Each client as its users would set it up for keep-alive. Only ours has a timeout. Each returns a
// function from a URL to the whole body.
import { once } from 'node:events';

/** @typedef {(url: string) => Promise<Uint8Array>} Get */
/** @type {Record<string, (setting: { ca?: string, dns?: object }) => Promise<Get>>} */
export const CLIENTS = {
  async hawser({ ca, dns }) {
    const { buildOpener } = await import('@hawser/opener');
    const opener = buildOpener({ dns, tls: ca && { ca } });
    return async (url) => (await opener.open(url, { timeout: 30_000 })).bytes();
  },

  async undici({ ca }) {
    const { Agent, request } = await import('undici');
    const dispatcher = new Agent({ connect: { ca } });
    return async (url) => (await request(url, { dispatcher })).body.bytes();
  },

  async fetch() {
    return async (url) => new Uint8Array(await (await fetch(url)).arrayBuffer());
  },

  // Node's global agent keeps connections alive, and both of these use it.
  async got() {
    const { default: got } = await import('got');
    return (url) => got(url).buffer();
  },

  async axios() {
    const { default: axios } = await import('axios');
    return async (url) => (await axios.get(url, { responseType: 'arraybuffer' })).data;
  },

  // The floor: fixed bytes out, and nothing parsed but the end of the head. Only for 1 KiB bodies.
  async 'bare socket'() {
    const { connect } = await import('node:net');
    const free = [];
    async function open(url) {
      const { host, hostname, port, pathname } = new URL(url);
      const socket = connect({ host: hostname, port: Number(port), noDelay: true });
      const head = `${pathname} HTTP/1.1\r\nHost: ${host}\r\n`;
      const line = { socket, head, get: `GET ${head}\r\n`, done: undefined };
      let held;
      socket.on('data', (chunk) => {
        const all = held ? Buffer.concat([held, chunk]) : chunk;
        const start = all.indexOf('\r\n\r\n') + 4;
        held = start < 4 || all.length - start < 1024 ? all : undefined;
        if (held) return;
        free.push(line);
        line.done(all.subarray(start));
      });
      await once(socket, 'connect');
      return line;
    }
    return async (url, body) => {
      const line = free.pop() ?? (await open(url));
      return new Promise((resolve) => {
        line.done = resolve;
        const request = body ? `POST ${line.head}Content-Length: ${body.length}\r\n\r\n${body}` : line.get;
        line.socket.write(request, 'latin1');
      });
    };
  },
};
