export const run = (_args: string[]): Promise<number> => Promise.reject(new Error('Not built yet.'));
