import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/live/*.test.ts'],
    globalSetup: ['test/support/temporal-server.ts', 'test/live/servers.ts'],
    setupFiles: ['test/support/clean-env.ts'],
    reporters: ['verbose'],
    testTimeout: 300_000,
    hookTimeout: 120_000,
    // One model on the CPU serves them all.
    fileParallelism: false,
    server: { deps: { external: [/\/dist\//] } },
  },
});
