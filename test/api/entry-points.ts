import { readFileSync } from 'node:fs';

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));

/** Each entry point's name as users import it, and its built declarations. */
export const ENTRY_POINTS = Object.entries<{ default?: string }>(exports).flatMap(([path, { default: code }]) =>
  code ? [{ name: `pawl${path.slice(1)}`, declarations: code.replace(/js$/, 'd.ts') }] : [],
);
