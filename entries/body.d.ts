export * from '@hawser/body';
