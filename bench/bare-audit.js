// The least that an audit can do: one verified handshake for each line of a list, with no look-up and no report.
import { readFileSync } from 'node:fs';
import tls from 'node:tls';

// As many as `hawser cert` has under way.
const CONCURRENCY = 100;

const [list, ca] = process.argv.slice(2).map((path) => readFileSync(path, 'utf8'));
const lines = list.trim().split('\n');
const secureContext = tls.createSecureContext({ ca });
let verified = 0;

function next() {
  const [servername, port] = lines.pop()?.split(':') ?? [];
  if (servername === undefined) return;
  const socket = tls.connect({ host: '127.0.0.1', port: Number(port), servername, secureContext }, () => {
    verified++;
    // The client's last flight leaves in this turn.
    setImmediate(() => {
      socket.destroy();
      next();
    });
  });
}

for (let started = 0; started < CONCURRENCY; started++) next();
process.once('beforeExit', () => process.stdout.write('verified\n'.repeat(verified)));
