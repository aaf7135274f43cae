export * from '@hawser/audit';
