import type { Probe } from './probe.js';

/** The time by a peer's Date header. */
export function peerTime(probe: Probe): number | undefined {
  const { headers = [] } = probe.all('proxy:response').at(-1) ?? {};
  const at = headers.findIndex((name, index) => index % 2 === 0 && /^date$/i.test(name));
  return (
    Date.parse(probe.reply?.headers.get('date') ?? (at < 0 ? '' : (headers[at + 1] as string))) || undefined
  );
}

/** Says how far this machine's clock is from a peer's `time`. */
export function describeSkew(time: number): string {
  const minutes = Math.abs(Date.now() - time) / 60_000;
  const [count, unit] =
    minutes < 120
      ? [minutes, 'minutes']
      : minutes < 2880
        ? [minutes / 60, 'hours']
        : [minutes / 1440, 'days'];
  return `This machine's clock is ${Math.round(count)} ${unit} ${Date.now() > time ? 'ahead of' : 'behind'} the server's`;
}
