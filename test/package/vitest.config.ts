import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/package/*.test.ts'],
    setupFiles: ['test/support/clean-env.ts'],
    // An install may have to compile better-sqlite3.
    testTimeout: 20 * 60_000,
    hookTimeout: 20 * 60_000,
    reporters: ['verbose'],
  },
});
