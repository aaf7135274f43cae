export * from '@hawser/cookies';
