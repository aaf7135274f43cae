export * from '@hawser/opener';
