export * from '@hawser/tls';
