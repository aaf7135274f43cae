import { join } from 'node:path';
import { nodeFs, systemReason } from '@hawser/core/kit';
import { readConfig } from '../config/config-file.js';
import { type Layer, withoutUndefined } from '../layers.js';
import { loadConnect } from '../packages.js';
import type { Patches } from '../patches.js';
import { POLICY_VARIABLE, withPolicy } from './environment.js';

// Windows allows 32,767 characters for a variable. A longer policy, as with a bundle of roots, goes in a file.
const MAX_INLINE = 24_000;

const threads = () => process.getBuiltinModule('node:worker_threads');

class NotData extends Error {}

function toData(value: unknown): unknown {
  if (typeof value === 'function') throw new NotData();
  if (value === Number.POSITIVE_INFINITY) return { $infinity: true };
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Uint8Array) return { $bytes: Buffer.from(value).toString('base64') };
  if (value instanceof URL) return value.href;
  if (Symbol.iterator in value) return Array.from(value as Iterable<unknown>, toData);
  if ('pem' in value) return value.pem;
  if (![null, undefined].includes(Object.getPrototypeOf(Object.getPrototypeOf(value) ?? Object.prototype)))
    throw new NotData();
  return Object.fromEntries(Object.entries(value).map(([name, each]) => [name, toData(each)]));
}

function fromData(_name: string, value: { $bytes?: string; $infinity?: true } | null): unknown {
  if (value?.$infinity) return Number.POSITIVE_INFINITY;
  return value?.$bytes === undefined ? value : Buffer.from(value.$bytes, 'base64');
}

function encode({ file, options, env, missing = [] }: Layer): object {
  if (file !== undefined) return { file, env };
  const encoded = { options: {} as Record<string, unknown>, env, missing: [...missing] };
  for (const [name, value] of Object.entries(withoutUndefined(options))) {
    const isPublicOnly = name === 'allow' && value === loadConnect().publicOnly;
    try {
      encoded.options[name] = isPublicOnly ? ['public'] : toData(value);
    } catch (error) {
      if (!(error instanceof NotData)) throw error;
      encoded.missing.push(name);
    }
  }
  return encoded;
}

let received: { text: string; inheritance: string } | undefined;

/** The layers as a child is told of them: JSON, or the path of a private file that lasts as the patches do. */
export function inheritanceOf(layers: readonly Layer[], patches: Patches): string {
  const text = JSON.stringify(layers.map(encode));
  if (text.length <= MAX_INLINE) return text;
  if (text === received?.text) return received.inheritance;
  const folder = nodeFs().mkdtempSync(join(process.getBuiltinModule('node:os').tmpdir(), 'hawser-policy-'));
  const remove = (): void => nodeFs().rmSync(folder, { recursive: true, force: true });
  process.on('exit', remove);
  patches.onUndo(() => {
    process.off('exit', remove);
    remove();
  });
  const path = join(folder, 'policy');
  nodeFs().writeFileSync(path, text, { mode: 0o600 });
  return path;
}

/** Leaves the policy where children find it. The environment serves those started by a function taken earlier. */
export function handDown(inheritance: string, patches: Patches): void {
  const before = threads().getEnvironmentData(POLICY_VARIABLE);
  threads().setEnvironmentData(POLICY_VARIABLE, inheritance);
  patches.onUndo(() => threads().setEnvironmentData(POLICY_VARIABLE, before));
  const { env } = process;
  const changed = withPolicy({ NODE_OPTIONS: env.NODE_OPTIONS }, inheritance);
  for (const [name, value] of Object.entries(changed)) {
    const earlier = env[name];
    if (value === undefined || value === earlier) continue;
    env[name] = value;
    patches.onUndo(() => {
      // The program may have added options of its own since.
      const added = earlier === undefined ? value : value.slice(0, value.length - earlier.length);
      const left = name === POLICY_VARIABLE ? earlier : env[name]?.replace(added, '');
      if (left === undefined || (left === '' && earlier === undefined)) delete env[name];
      else env[name] = left;
    });
  }
}

/** The layers of the thread or the process that started this one. */
export function inheritedLayers(): Layer[] {
  const inheritance =
    (threads().getEnvironmentData(POLICY_VARIABLE) as string | undefined) ?? process.env[POLICY_VARIABLE];
  if (!inheritance) return [];
  let layers: Layer[];
  try {
    const text = inheritance.startsWith('[') ? inheritance : nodeFs().readFileSync(inheritance, 'utf8');
    layers = JSON.parse(text, fromData);
    received = { text, inheritance };
  } catch (error) {
    const reason = error instanceof SyntaxError ? 'it is damaged' : systemReason(error);
    throw new TypeError(
      `Could not read the policy that the parent process left in ${POLICY_VARIABLE}: ${reason}.`,
    );
  }
  return layers.map((layer) =>
    layer.file === undefined ? layer : { ...layer, options: readConfig(layer.file) },
  );
}
