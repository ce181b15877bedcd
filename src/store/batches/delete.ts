import { deleteContent } from '../contents.js';
import type { Store } from '../types.js';
import { suiteId } from './batches.js';
import { type BatchRecord, batchTables } from './tables.js';

/** Deletes a batch and its items. Their runs are not touched. */
export async function deleteBatch(store: Store, { key }: Pick<BatchRecord, 'key'>): Promise<void> {
  await store.write({ lock: `batch:${key}` }, async ({ db }) => {
    await batchTables(db).deleteFrom('batch_items').where('batch_key', '=', key).execute();
    await batchTables(db).deleteFrom('batches').where('key', '=', key).execute();
    await deleteContent(db, suiteId(key));
  });
}
