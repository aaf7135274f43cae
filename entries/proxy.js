export * from '@hawser/proxy';
