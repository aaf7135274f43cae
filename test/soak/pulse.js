// Time as the event loop lives it. A beat that comes late still counts as one, so lag is not held against a call.
const BEAT = 10;
const REMEMBERED = 500;

/** @type {number[]} */
const beats = [performance.now()];
export let worstLag = 0;

setInterval(() => {
  const now = performance.now();
  worstLag = Math.max(worstLag, now - beats.at(-1) - BEAT);
  if (beats.push(now) > REMEMBERED) beats.shift();
}, BEAT).unref();

/** Milliseconds since `moment`, less the event loop's lag; at most 5,000. @param {number} moment */
export function lagFreeSince(moment) {
  return (beats.length - 1 - beats.findLastIndex((beat) => beat <= moment)) * BEAT;
}

/** Runs the soak's own blocking work, which is no part of `worstLag`. @template T @param {() => T} work */
export function offTheClock(work) {
  const result = work();
  beats[beats.length - 1] = performance.now();
  return result;
}
