export * from '@hawser/http';
