export { publicOnly } from '@hawser/connect';
export { tlsInfo } from '@hawser/tls';
export { createAgent } from './agent/agent.js';
export type { AgentOptions, PoolOptions } from './agent/options.js';
export { type Connector, type ConnectorOptions, createConnector, type Destination } from './connector.js';
export { createLookup, type Lookup } from './lookup.js';
export { type ProxyChoice, TRANSPORT_OPTIONS, type TransportOptions } from './options.js';
export type { Route } from './route.js';
export { createTransport, type Transport } from './transport.js';
