import manifest from '../package.json' with { type: 'json' };

// The build copies it in, so it is also right inside a bundle.
export const VERSION: string = manifest.version;
