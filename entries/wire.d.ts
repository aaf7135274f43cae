export * from '@hawser/wire';
