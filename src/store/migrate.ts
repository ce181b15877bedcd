import { randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import { PawlError } from '../core/errors.js';
import { MIGRATIONS } from './migrations/index.js';
import type { Database, Queries } from './types.js';

/** Brings the schema up to date and returns the store's id. Processes that start together take turns. */
export async function migrate(database: Database): Promise<string> {
  const seen = await readInfo(database.db).catch(() => undefined);
  if (seen?.schema_version === MIGRATIONS.length) return seen.id;

  return database.write({ lock: 'migrate' }, async ({ db }) => {
    await sql`create table if not exists store_info (id text not null, schema_version integer not null)`.execute(db);
    const info = (await readInfo(db)) ?? { id: randomUUID(), schema_version: 0 };
    if (info.schema_version > MIGRATIONS.length) {
      throw new PawlError(
        'store_mismatch',
        `The store has schema version ${info.schema_version}, and this Pawl knows only up to ${MIGRATIONS.length}. ` +
          'Upgrade Pawl here, or set PAWL_DATABASE_URL to another database.',
      );
    }
    for (const statement of MIGRATIONS.slice(info.schema_version).flat()) await sql.raw(statement).execute(db);
    await db.deleteFrom('store_info').execute();
    await db.insertInto('store_info').values({ id: info.id, schema_version: MIGRATIONS.length }).execute();
    return info.id;
  });
}

function readInfo(db: Queries): Promise<{ id: string; schema_version: number } | undefined> {
  return db.selectFrom('store_info').selectAll().executeTakeFirst();
}
