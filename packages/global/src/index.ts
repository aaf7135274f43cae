export { readConfig } from './config/config-file.js';
export { type Installed, install } from './install.js';
export type { InstallOptions, PolicyTlsOptions, ProxySource } from './options.js';
