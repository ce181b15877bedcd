import { PawlError } from '../core/errors.js';
import { prepared } from './prepared.js';
import type { ContentsTable } from './tables.js';
import type { Queries } from './types.js';

export const insertContents = prepared((db, rows: ContentsTable[]) =>
  db
    .insertInto('contents')
    .values(rows)
    .onConflict((conflict) => conflict.doNothing()),
);
const selectContent = prepared((db, { id }: { id: string }) =>
  db.selectFrom('contents').select('json').where('id', '=', id),
);
const removeContent = prepared((db, { id }: { id: string }) => db.deleteFrom('contents').where('id', '=', id));

/** The first value under an id stays. It is deleted with its run, unless a message still has it as its body. */
export async function putContent(
  db: Queries,
  content: { id: string; runKey: string | null; value: unknown },
): Promise<void> {
  await insertContents(db, [{ id: content.id, run_key: content.runKey, json: JSON.stringify(content.value) }]);
}

export async function findContent<T>(db: Queries, id: string): Promise<T | undefined> {
  const [row] = await selectContent(db, { id });
  return row && (JSON.parse(row.json) as T);
}

export async function readContent<T>(db: Queries, id: string): Promise<T> {
  const value = await findContent<T>(db, id);
  if (value === undefined) throw missingData(`The value ${id}`);
  return value;
}

export async function deleteContent(db: Queries, id: string): Promise<void> {
  await removeContent(db, { id });
}

export function missingData(what: string): PawlError {
  return new PawlError(
    'store_mismatch',
    `${what} is not in this store: it is in another, or was deleted. Give every worker and client the same PAWL_DATABASE_URL.`,
  );
}

/** Splits a list so that no statement passes a database's limit on parameters. */
export function inBatches<T>(items: readonly T[], size = 500): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  );
}
