// The web server's part: it answers each request as its plan says, over HTTP/1.1 or HTTP/2.
import { constants } from 'node:http2';
import zlib from 'node:zlib';
import { drip } from '@hawser/test-utils';
import { contentOf, planOf } from './plan.js';

/**
 * @typedef {import('./plan.js').Plan} Plan
 * @typedef {import('node:http').IncomingMessage | import('node:http2').Http2ServerRequest} Incoming
 * @typedef {import('node:http').ServerResponse | import('node:http2').Http2ServerResponse} Outgoing
 * @typedef {object} Stage
 * @property {number} seed
 * @property {(fault: string) => void} struck
 * @property {(check: string, detail: string) => void} violated
 * @property {(request: Incoming) => void} resetConnection
 * @property {() => void} restart
 * @property {(plan: Plan, hop: number) => string} locationOf
 */

const ENCODERS = {
  identity: (bytes) => bytes,
  gzip: (bytes) => zlib.gzipSync(bytes, { level: 1 }),
  deflate: (bytes) => zlib.deflateSync(bytes, { level: 1 }),
  br: (bytes) => zlib.brotliCompressSync(bytes, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 0 } }),
};

/** @param {Stage} stage @returns {(request: Incoming, response: Outgoing) => void} */
export function origin(stage) {
  const posted = new Set();
  const refused = new Set();
  /** By session: the last stream that its GOAWAY promised to process. Node goes on to emit later ones. */
  const lastStreams = new WeakMap();

  /** @param {import('node:http2').Http2Session | undefined} session @param {number} [code] none to close it */
  function goAway(session, code) {
    if (session === undefined || session.destroyed || lastStreams.has(session)) return;
    lastStreams.set(session, session.state.lastProcStreamID);
    if (code === undefined) session.close();
    else session.goaway(code);
  }

  /** Breaks one exchange: its stream in HTTP/2, and its connection in HTTP/1.1. */
  function breakOff(kind, request) {
    const { stream, socket } = request;
    if (kind === 'garbage') socket.end('\x00\xfeno protocol\r\n\r\n', 'latin1');
    else if (kind === 'cut') stream ? stream.destroy() : socket.end();
    else if (kind === 'reset') stream ? stream.destroy(new Error('reset')) : stage.resetConnection(request);
  }

  /** @param {Plan} plan @param {Incoming} request @param {Outgoing} response */
  function answer(plan, request, response) {
    const { fault } = plan;
    const [phase, kind] = fault.split(' ');
    if (/^(headers|body|gzip|stray|shared|server) /.test(fault)) stage.struck(fault);
    let body = ENCODERS[plan.coding](contentOf(plan.id, plan.size));
    // Well before a gzip trailer, which a reader may do without.
    const at = Math.floor(body.length * plan.moment * 0.9);
    if (fault === 'gzip cut') body = body.subarray(0, at + 1);
    if (fault === 'gzip garbage') body[at] ^= 0xff;

    if (phase === 'headers') {
      if (!request.stream) request.socket.write('HTTP/1.1 200 OK\r\nContent-'.slice(0, at % 27));
      return breakOff(kind, request);
    }
    if (fault === 'stray response') {
      const head = `HTTP/1.1 200 OK\r\nX-Id: ${plan.id}\r\nContent-Length: ${body.length}\r\n\r\n`;
      const stray = 'HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nstray';
      return request.socket.write(Buffer.concat([Buffer.from(head), body, Buffer.from(stray)]));
    }
    if (fault === 'server restart') stage.restart();
    if (fault === 'shared reset') return stage.resetConnection(request);
    if (fault === 'shared goaway') {
      goAway(request.stream.session, plan.moment < 0.5 ? 0 : constants.NGHTTP2_INTERNAL_ERROR);
    }
    if (fault === 'shared close' || (plan.lane === 'fresh' && request.stream)) {
      const { socket, stream } = request;
      const session = stream?.session;
      response.once('close', () => (stream ? goAway(session) : socket.end()));
    } else if (plan.lane === 'fresh') response.setHeader('Connection', 'close');

    response.setHeader('X-Id', plan.id);
    if (plan.coding !== 'identity') response.setHeader('Content-Encoding', plan.coding);
    if (plan.counted) response.setHeader('Content-Length', body.length);
    if (phase !== 'body') {
      if (at > 0) response.write(body.subarray(0, at));
      return response.end(body.subarray(at));
    }
    response.write(body.subarray(0, at + 1), () =>
      kind === 'drip' ? drip(response, 'x') : setImmediate(breakOff, kind, request),
    );
  }

  return (request, response) => {
    request.on('error', () => {});
    response.on('error', () => {});
    if (request.stream?.id > lastStreams.get(request.stream?.session)) return;
    const [id, hop] = request.url.slice(1).split('/').map(Number);
    const plan = planOf(stage.seed, id);
    if (plan.fault === 'stream refused' && !refused.has(id)) {
      refused.add(id);
      stage.struck(plan.fault);
      request.stream.close(constants.NGHTTP2_REFUSED_STREAM);
      return;
    }
    if (request.method === 'POST') {
      if (posted.has(request.url)) stage.violated('POST once', `#${id} (${plan.fault}) arrived twice`);
      posted.add(request.url);
    }
    if (plan.fault.startsWith('send ')) {
      stage.struck(plan.fault);
      if (plan.fault === 'send 413') response.writeHead(413).end('Too large');
      else breakOff(plan.fault.slice(5), request);
      return;
    }
    const chunks = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => {
      // In HTTP/2 a request that was given up ends too.
      if (request.aborted || request.stream?.destroyed) return;
      if (request.method !== 'GET' && !Buffer.concat(chunks).equals(contentOf(id + 1, plan.uploadSize))) {
        stage.violated('right body', `#${id} (${plan.fault}): a wrong upload arrived as if whole`);
      }
      if (hop === plan.redirects) return answer(plan, request, response);
      const status = plan.source === 'stream' || plan.moment < 0.5 ? 303 : 307;
      response.writeHead(status, { Location: stage.locationOf(plan, hop + 1) }).end('Moved');
    });
  };
}
