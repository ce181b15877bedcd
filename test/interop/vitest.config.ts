import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/interop/*.test.ts'],
    globalSetup: ['test/interop/python.ts', 'test/support/temporal-server.ts'],
    setupFiles: ['test/support/clean-env.ts'],
    reporters: ['verbose'],
    testTimeout: 900_000,
    hookTimeout: 120_000,
    server: { deps: { external: [/\/dist\//] } },
  },
});
