export * from '@hawser/connect';
