import { threadWide } from '@hawser/core/kit';
import { handDown, inheritanceOf } from './children/inheritance.js';
import { patchProcesses } from './children/processes.js';
import { patchWorkers } from './children/workers.js';
import { withAbsolutePaths } from './config/paths.js';
import { enforce } from './enforce.js';
import { type Layer, settingsOf } from './layers.js';
import { proxyVariables } from './network/proxies.js';
import { checkOptions, type InstallOptions } from './options.js';
import { Patches } from './patches.js';

/** A policy that is in force. */
export interface Installed {
  /** Takes this policy away. With the last one, all that was changed is put back. It may be called again. */
  uninstall(): void;
}

interface State {
  layers: Layer[];
  /** The `setLayers` of the copy of this package that added each layer. */
  setters: WeakMap<Layer, typeof setLayers>;
  /** What the layers are to a child. */
  inheritance: string;
  /** Made anew at each change of the layers. */
  network?: Patches;
  /** These last from the first layer to the last, since a program may have taken `Worker` by name. */
  children?: Patches;
}

// Shared with other copies of this package: `hawser run` may bring one, and the program another.
const STATE = Symbol.for('hawser.global');

function stateOf(): State {
  if (!(STATE in threadWide))
    Object.defineProperty(threadWide, STATE, {
      value: { layers: [], inheritance: '', setters: new WeakMap() },
    });
  return Reflect.get(threadWide, STATE);
}

function setLayers(layers: Layer[]): void {
  const state = stateOf();
  state.network?.undo();
  state.layers = layers;
  if (layers.length === 0) {
    state.children?.undo();
    state.network = state.children = undefined;
  } else {
    const patches = new Patches();
    state.network = patches;
    enforce(settingsOf(layers), patches);
    state.inheritance = inheritanceOf(layers, patches);
    handDown(state.inheritance, patches);
    if (state.children === undefined) {
      state.children = new Patches();
      patchProcesses(() => state.inheritance, state.children);
      patchWorkers(() => state.layers.some(({ options }) => options.allow !== undefined), state.children);
    }
  }
  // So that functions imported by name follow.
  process.getBuiltinModule('node:module').syncBuiltinESMExports();
}

/** Leaves these layers to the copy that added the last of them, which may outlive this one, as under Jest. */
function returnTo(layers: Layer[]): void {
  const set = stateOf().setters.get(layers.at(-1) as Layer) ?? setLayers;
  set(layers);
}

/** The layers of this thread, whichever copy of the package added them. */
export function layersInForce(): readonly Layer[] {
  return stateOf().layers;
}

/** Puts checked layers on top of those in force. If that fails, nothing has changed. */
export function addLayers(added: readonly Layer[]): void {
  const { layers, setters } = stateOf();
  for (const layer of added) setters.set(layer, setLayers);
  try {
    setLayers([...layers, ...added]);
  } catch (error) {
    returnTo(layers);
    throw error;
  }
}

/**
 * Puts one network policy under all the JavaScript of this process, its worker threads and its child Node processes.
 * A second policy goes on top of the first: it replaces what it sets, but a target must pass the `allow` of both.
 * A bad option throws a `TypeError` that names it, and changes nothing.
 *
 * @example
 * const installed = install({ dns: { servers: ['192.0.2.53'] }, allow: ['*.corp.example:443'], timeout: 30_000 });
 * await fetch('https://api.corp.example/');
 * installed.uninstall();
 */
export function install(options: InstallOptions = {}): Installed {
  checkOptions(options);
  const layer = { options: withAbsolutePaths(options, process.cwd()), env: proxyVariables() };
  addLayers([layer]);
  return {
    uninstall() {
      const { layers } = stateOf();
      if (layers.includes(layer)) returnTo(layers.filter((each) => each !== layer));
    },
  };
}
