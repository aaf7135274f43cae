export * from '@hawser/ftp';
