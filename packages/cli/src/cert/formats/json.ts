import { codesOf, type Result } from '../result.js';
import { badLineAside, type Format } from './format.js';

function recordOf(result: Result): object {
  const { target, status, problems, warnings, chain, error } = result;
  return {
    target,
    address: result.address ?? null,
    status,
    problems: codesOf(problems),
    warnings: codesOf(warnings),
    daysLeft: result.daysLeft ?? null,
    notAfter: result.earliest?.notAfter ?? null,
    chain,
    error: error ? { code: error.code, phase: error.phase ?? null, message: error.message } : null,
    findings: [...problems, ...warnings].map(({ code, message, certificate }) => ({
      code,
      message,
      sha256: certificate.sha256,
    })),
    protocol: result.protocol ?? null,
    line: result.line ?? null,
  };
}

export function jsonFormat(): Format {
  return { add: (result) => `${JSON.stringify(recordOf(result))}\n`, aside: badLineAside };
}
