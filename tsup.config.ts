import { defineConfig } from 'tsup';

// Shared by every workspace; paths are relative to the one being built.
export default defineConfig({
  entry: ['src/index.ts'],
  format: 'esm',
  target: 'node20',
  dts: true,
  clean: true,
  removeNodeProtocol: false,
});
