import { deleteBatch } from '../../store/batches/delete.js';
import { type BatchRecord, batchTables } from '../../store/batches/tables.js';
import type { Session } from '../session.js';

export async function removeBatch({ store }: Session, batch: BatchRecord): Promise<void> {
  await deleteBatch(store, batch);
}

/** Deletes the batches and evals that stopped before that time, with their runs. Returns how many. */
export async function pruneBatches(session: Session, before: number): Promise<number> {
  let query = batchTables(session.store.db)
    .selectFrom('batches')
    .selectAll()
    .where('status', 'in', ['completed', 'cancelled', 'loading'])
    .where('updated_at', '<', before);
  if (session.owner !== null) query = query.where('owner', '=', session.owner);
  const old = await query.execute();
  for (const batch of old) await removeBatch(session, batch);
  return old.filter(({ status }) => status !== 'loading').length;
}
