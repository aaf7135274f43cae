export * from '@hawser/dns';
