// Loaded into the command with --import. At each thousandth line of output, it notes the memory in use.
const samples = [];
const write = process.stdout.write.bind(process.stdout);
let lines = 0;

process.stdout.write = (text, done) => {
  if (text !== '' && ++lines % 1000 === 0) {
    const { rss } = process.memoryUsage();
    globalThis.gc?.();
    const { heapUsed, external } = process.memoryUsage();
    samples.push({ rss: rss / 2 ** 20, live: (heapUsed + external) / 2 ** 20 });
  }
  return write(text, done);
};

process.on('exit', () => process.stderr.write(JSON.stringify(samples)));
