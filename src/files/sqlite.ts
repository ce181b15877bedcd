import { createRequire } from 'node:module';
import type BetterSqlite from 'better-sqlite3';

const load = createRequire(import.meta.url);

/**
 * Version 12 aborts the process in a garbage collection on recent Node 24, and version 13 crashes on Node 20.
 * So 13 is an optional dependency, which npm leaves out where the Node is too old for it.
 */
function loadSqlite(): typeof BetterSqlite {
  if (Number.parseInt(process.versions.node, 10) >= 22) {
    try {
      return load('better-sqlite3-13');
    } catch (error) {
      if ((error as { code?: string }).code !== 'MODULE_NOT_FOUND') throw error;
      process.emitWarning('Pawl was installed with an older Node, or without optional packages. Install it again.');
    }
  }
  return load('better-sqlite3');
}

/** Use no other copy: two in one process would drop each other's file locks. */
export const Sqlite: typeof BetterSqlite = loadSqlite();
