export * from '@hawser/core';
