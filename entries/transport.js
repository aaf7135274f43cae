export * from '@hawser/transport';
