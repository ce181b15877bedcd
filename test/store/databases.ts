import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import pg from 'pg';
import { afterAll, beforeAll } from 'vitest';
import { startPostgres } from '../support/postgres.js';

export const DIALECTS = ['SQLite', 'Postgres'];

async function sqlite() {
  const folder = mkdtempSync(join(tmpdir(), 'pawl-store-'));
  return {
    create: async () => join(folder, `${randomUUID()}.db`),
    tables: "select name from sqlite_master where type = 'table'",
    async query(url, sql) {
      const file = new Sqlite(url);
      try {
        const statement = file.prepare(sql);
        return statement.reader ? statement.all() : [statement.run()];
      } finally {
        file.close();
      }
    },
    // A file has no server to lose, but another program can keep it locked.
    async interrupt(url) {
      const file = new Sqlite(url, { timeout: 0 });
      for (;;) {
        try {
          file.exec('begin immediate');
          return async () => void file.close();
        } catch {
          await new Promise((resolve) => setTimeout(resolve, 5));
        }
      }
    },
    stop: async () => rmSync(folder, { recursive: true, force: true }),
  };
}

async function postgres() {
  const server = await startPostgres();
  return {
    create: server.createDatabase,
    tables: "select tablename as name from pg_tables where schemaname = 'public'",
    async query(url, sql) {
      const client = new pg.Client(url);
      await client.connect();
      return (await client.query(sql).finally(() => client.end())).rows;
    },
    async interrupt(_url) {
      await server.halt();
      return server.resume;
    },
    stop: server.stop,
  };
}

/** A real database for a `describe` block, with ways to look into it and to take it away that owe nothing to Pawl. */
export function useDatabase(dialect) {
  let server: Awaited<ReturnType<typeof sqlite>>;
  const database = {
    url: '',
    /** The URL of another database, which is empty. */
    create: () => server.create(),
    query: (sql, url = database.url) => server.query(url, sql),
    /** Makes the database unusable, and gives the way to bring it back. */
    interrupt: () => server.interrupt(database.url),
    /** The names of the tables in which the text occurs. */
    async tablesWith(text) {
      const names = (await database.query(server.tables)).map(({ name }) => name);
      const dumps = await Promise.all(names.map((name) => database.query(`select * from ${name}`)));
      return names.filter((_, at) => JSON.stringify(dumps[at]).includes(text)).sort();
    },
  };
  beforeAll(async () => {
    server = await (dialect === 'SQLite' ? sqlite() : postgres());
    database.url = await server.create();
  });
  afterAll(() => server?.stop());
  return database;
}
