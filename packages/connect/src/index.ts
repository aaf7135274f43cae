export { createDialer } from './dialer.js';
