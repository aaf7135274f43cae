export * from '@hawser/x509';
