import { type TestServer, tcpServer } from './servers.js';

const PREFACE_LENGTH = 24;
// RFC 9113 §6
const [DATA, HEADERS, SETTINGS, PING] = [0, 1, 4, 6];
const [END_STREAM, ACK, END_HEADERS] = [1, 1, 4];

function frame(type: number, flags: number, stream: number, payload: Buffer = Buffer.alloc(0)): Buffer {
  const head = Buffer.of(0, 0, 0, type, flags, 0, 0, 0, 0);
  head.writeUIntBE(payload.length, 0, 3);
  head.writeUInt32BE(stream, 5);
  return Buffer.concat([head, payload]);
}

/** RFC 7541 §6.2.2, for names and values of up to 126 bytes. */
function literal([name, value]: readonly [string, string]): Buffer {
  return Buffer.of(0, name.length, ...Buffer.from(name), value.length, ...Buffer.from(value));
}

/** Speaks HTTP/2 without TLS, and answers each request with 200 and fields that node:http2 would refuse to send. */
export async function rawHttp2Server(
  reply: (index: number) => { fields: readonly (readonly [string, string])[]; body: Buffer },
): Promise<TestServer & { url: string }> {
  let requests = 0;
  const started = await tcpServer((socket) => {
    let received = Buffer.alloc(0);
    let at = PREFACE_LENGTH;
    socket.write(frame(SETTINGS, 0, 0));
    socket.on('data', (chunk) => {
      received = Buffer.concat([received, chunk]);
      while (at + 9 <= received.length && at + 9 + received.readUIntBE(at, 3) <= received.length) {
        const [type, flags, stream] = [received[at + 3], received[at + 4], received.readUInt32BE(at + 5)];
        const payload = received.subarray(at + 9, at + 9 + received.readUIntBE(at, 3));
        at += 9 + payload.length;
        if (type === SETTINGS && flags !== ACK) socket.write(frame(SETTINGS, ACK, 0));
        if (type === PING) socket.write(frame(PING, ACK, 0, payload));
        if (type !== HEADERS) continue;
        const { fields, body } = reply(requests++);
        const block = Buffer.concat([literal([':status', '200']), ...fields.map(literal)]);
        socket.write(
          Buffer.concat([frame(HEADERS, END_HEADERS, stream, block), frame(DATA, END_STREAM, stream, body)]),
        );
      }
    });
  });
  return Object.assign(started, { url: `http://${started.address}` });
}
