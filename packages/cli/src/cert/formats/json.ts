import { badLineAside, type Format } from './format.js';

export function jsonFormat(): Format {
  return { add: (result) => `${JSON.stringify(result)}\n`, aside: badLineAside };
}
