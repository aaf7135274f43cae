import type { Handler } from '../handler.js';

export const SCHEME_HANDLERS: readonly (new () => Handler)[] = [];
