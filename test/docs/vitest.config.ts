import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/docs/*.test.ts'],
    setupFiles: ['test/support/clean-env.ts'],
    testTimeout: 120_000,
    server: { deps: { external: [/\/dist\//] } },
  },
});
