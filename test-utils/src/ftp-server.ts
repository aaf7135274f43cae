import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { posix } from 'node:path';
import tls from 'node:tls';
import { type ListenOptions, listen, type TestServer, tcpServer } from './servers.js';

/** The server's side of one control connection. Text is Latin-1, so that one character is one byte. */
export interface FtpPeer {
  socket: net.Socket;
  directory: string;
  /** Sends one line. */
  say(line: string): void;
  /** Listens for a data connection, and returns the port. */
  passive(): Promise<number>;
  /** Says 150 and returns the data connection, with TLS if PROT P was agreed. */
  data(): Promise<net.Socket>;
}

/** Takes the place of a command. A string is the reply; `usual` does what the server would have done. */
export type FtpScript = string | ((peer: FtpPeer, argument: string, usual: () => unknown) => unknown);

export interface FtpOptions extends ListenOptions {
  /** Absolute path to content. Directories are implied, and uploads are added. */
  files?: Record<string, string | Buffer>;
  /** Name to password. Without it, anybody may log in. */
  users?: Record<string, string>;
  /** Where a log-in starts; `/` by default. */
  home?: string;
  /** Offers AUTH TLS. Like vsftpd, it refuses a data connection that does not resume a TLS session. */
  tls?: tls.TlsOptions;
  /** Starts with the handshake, as for `ftps:`. */
  implicit?: boolean;
  /** By command, and `greeting` for the first reply. */
  script?: Record<string, FtpScript>;
}

export interface FtpServer extends TestServer {
  /** With no trailing slash. */
  url: string;
  /** Every line that it received. */
  commands: string[];
  files: Record<string, string | Buffer>;
}

/** Returns a function that shakes hands on a socket, and resumes only the sessions that it began itself. */
function tlsAcceptor(settings: tls.TlsOptions): (socket: net.Socket) => Promise<tls.TLSSocket> {
  const server = tls.createServer({ ...settings, ticketKeys: randomBytes(48) });
  return async (socket) => {
    const secured = once(server, 'secureConnection');
    server.emit('connection', socket);
    return (await secured)[0].on('error', () => {});
  };
}

async function converse(raw: net.Socket, options: FtpOptions, log: string[], files: FtpServer['files']) {
  const secure = tlsAcceptor(options.tls ?? {});
  let incoming: Promise<net.Socket>;
  let user = '';
  let offset = 0;
  let protectedData = false;
  const peer: FtpPeer = {
    socket: options.implicit ? await secure(raw) : raw,
    directory: options.home ?? '/',
    say: (line) => void peer.socket.write(`${line}\r\n`, 'latin1'),
    async passive() {
      const server = net.createServer({ pauseOnConnect: true });
      incoming = once(server, 'connection').then(([socket]) => socket);
      const { port, sockets } = await listen(server, { host: options.host });
      raw.once('close', () => {
        for (const socket of sockets) socket.resume().end();
      });
      return port;
    },
    async data() {
      const socket = await incoming;
      peer.say('150 Here it comes');
      if (!protectedData) return socket;
      const secured = await secure(socket);
      if (secured.isSessionReused()) return secured;
      peer.say('522 Session reuse required');
      return new Promise(() => secured.resume());
    },
  };
  const at = (path: string): string => posix.resolve(peer.directory, path);
  const namesIn = (path: string): string[] => {
    const prefix = posix.join(at(path), '/');
    const inside = Object.keys(files).filter((name) => name.startsWith(prefix));
    return [...new Set(inside.map((name) => name.slice(prefix.length).split('/')[0] as string))];
  };
  const send = async (content: string | Buffer): Promise<void> => {
    const socket = await peer.data();
    socket.resume().end(Buffer.from(content).subarray(offset), () => peer.say('226 Done'));
    offset = 0;
  };
  const withFile = (use: (content: string | Buffer) => unknown) => (path: string) => {
    const content = files[at(path)];
    return content === undefined ? '550 No such file' : use(content);
  };

  // What a command returns, if it is a string, is the reply.
  const usual: Record<string, (argument: string) => unknown> = {
    greeting: () => '220 Welcome',
    async AUTH() {
      if (options.tls === undefined) return '502 No TLS here';
      raw.removeAllListeners('data');
      peer.say('234 Go ahead');
      peer.socket = await secure(raw);
      return hear();
    },
    PBSZ: () => '200 Fine',
    PROT(level) {
      protectedData = level === 'P';
      return '200 Fine';
    },
    USER(name) {
      user = name;
      return '331 Password, please';
    },
    PASS: (password) =>
      !options.users || options.users[user] === password ? '230 In' : '530 Login incorrect',
    PWD: () => `257 "${peer.directory}" is where you are`,
    CWD(path) {
      if (namesIn(path).length === 0) return '550 No such directory';
      peer.directory = at(path);
      return '250 Moved';
    },
    TYPE: () => '200 Fine',
    SIZE: withFile((content) => `213 ${Buffer.byteLength(content)}`),
    MDTM: withFile(() => '213 20200102030405'),
    EPSV: async () => `229 Passive (|||${await peer.passive()}|)`,
    PASV: () => peer.passive().then((port) => `227 Passive (127,0,0,1,${port >> 8},${port & 255})`),
    REST(position) {
      offset = Number(position);
      return '350 Restarting';
    },
    RETR: withFile(send),
    LIST: (path) => send(namesIn(path).reduce((text, name) => `${text}-rw-r--r-- ${name}\r\n`, '')),
    NLST: (path) => send(namesIn(path).reduce((text, name) => `${text}${name}\r\n`, '')),
    async STOR(path) {
      const chunks = await (await peer.data()).toArray().catch(() => undefined);
      if (chunks === undefined) return '426 Broken off';
      files[at(path)] = Buffer.concat(chunks);
      return '226 Stored';
    },
    QUIT: () => void peer.socket.end('221 Bye\r\n'),
  };

  async function obey(verb: string, argument: string): Promise<void> {
    const standard = (): unknown => (usual[verb] ?? (() => '502 Unknown command'))(argument);
    const script = options.script?.[verb] ?? standard;
    const reply = typeof script === 'string' ? script : await script(peer, argument, standard);
    if (typeof reply === 'string') peer.say(reply);
  }

  function hear(): void {
    let unread = '';
    peer.socket.on('data', (chunk) => {
      const lines = (unread + chunk.toString('latin1')).split('\r\n');
      unread = lines.pop() as string;
      for (const line of lines) {
        log.push(line);
        const [verb = '', ...words] = line.split(' ');
        void obey(verb, words.join(' '));
      }
    });
  }

  hear();
  await obey('greeting', '');
}

/** A passive-mode FTP server over files in memory, any of whose commands a test can replace. */
export async function ftpServer(options: FtpOptions = {}): Promise<FtpServer> {
  const commands: string[] = [];
  const files = { ...options.files };
  const started = await tcpServer((socket) => converse(socket, options, commands, files), options);
  const url = `${options.implicit ? 'ftps' : 'ftp'}://${started.address}`;
  return Object.assign(started, { url, commands, files });
}
