import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // These need more than Node and Temporal, and have a command each.
    exclude: ['test/{live,browser,interop,package,docs,api}/**', '**/node_modules/**'],
    globalSetup: ['test/support/temporal-server.ts'],
    setupFiles: ['test/support/clean-env.ts'],
    testTimeout: 60_000,
    hookTimeout: 120_000,
    // Most tests wait on other processes, so more files than cores run at once.
    maxWorkers: 3,
    server: { deps: { external: [/\/dist\//] } },
  },
});
