import { resolve } from 'node:path';
import { nodeFs } from '@hawser/core/kit';
import { inheritedLayers } from './children/inheritance.js';
import { readConfig } from './config/config-file.js';
import { addLayers, layersInForce } from './install.js';
import { proxyVariables } from './network/proxies.js';

const REGISTERED = Symbol.for('hawser.registered');

function installFromOutside(): void {
  // Each of Jest's test files may register, and the policies of this thread are not a parent's.
  const inForce = layersInForce();
  const layers = inForce.length > 0 ? [] : inheritedLayers();
  const named = process.env.HAWSER_CONFIG;
  if (named) {
    const file = resolve(named);
    // A child may start in another folder.
    process.env.HAWSER_CONFIG = file;
    if (![...inForce, ...layers].some((each) => each.file === file))
      layers.push({ file, options: readConfig(file) });
  }
  if (inForce.length > 0) {
    addLayers(layers);
    return;
  }
  // With no policy at all, the default one still sends requests through the environment's proxy.
  const last = layers.pop() ?? { options: {} };
  addLayers([...layers, { ...last, env: proxyVariables() ?? last.env }]);
}

/** Installs the policy that comes from outside the program. If that fails, the program does not start. */
export function register(): void {
  // It may be named twice, as by NODE_OPTIONS and by --import, and be two copies.
  if (REGISTERED in globalThis) return;
  Object.defineProperty(globalThis, REGISTERED, { value: true });
  try {
    installFromOutside();
  } catch (error) {
    // A worker's exit would tell its parent nothing.
    if (!process.getBuiltinModule('node:worker_threads').isMainThread) throw error;
    nodeFs().writeSync(2, `hawser: ${(error as Error).message}\n`);
    process.exit(2);
  }
}
