export { type ProxyChoice, TRANSPORT_OPTIONS, type TransportOptions } from './options.js';
export type { Route } from './route.js';
export { createTransport, type Transport } from './transport.js';
