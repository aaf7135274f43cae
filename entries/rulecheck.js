export * from '@hawser/rulecheck';
