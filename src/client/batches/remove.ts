import { deleteBatch } from '../../store/batches/delete.js';
import { type BatchRecord, batchTables } from '../../store/batches/tables.js';
import { cancelInStore } from '../../store/end-run.js';
import type { Session } from '../session.js';
import { destroy, findDoomed, THREADS_AT_ONCE } from '../threads/delete.js';
import { deleteWorkflows } from './workflows.js';

/**
 * Deletes a batch that has stopped, with its workflows, runs and threads. A thread that an item named, or that others
 * have gone on with, is not the batch's own: it stays, and its runs become ordinary ones.
 */
export async function removeBatch(session: Session, batch: BatchRecord): Promise<void> {
  const { store } = session;
  // One that never finished loading has no runs, and its id may be another's.
  if (batch.status === 'loading') return deleteBatch(store, batch);
  await deleteWorkflows(session, batch);
  const runs = store.db.selectFrom('runs').where('batch_id', '=', batch.id);
  for (const { key, chain } of await runs.select(['key', 'chain']).where('ended_at', 'is', null).execute()) {
    await store.write({}, (tx) => cancelInStore(tx, key, chain));
  }

  for (;;) {
    const page = await runs
      .select(['key', 'thread_id', 'parent_id'])
      .limit(THREADS_AT_ONCE)
      .orderBy('created_at')
      .execute();
    if (page.length === 0) return deleteBatch(store, batch);
    const ids = [...new Set(page.filter((run) => run.parent_id === null).map((run) => run.thread_id))];
    const named = await namedThreads(session, batch, ids);
    const threads = await findDoomed(
      session,
      ids.filter((id) => !named.has(id)),
    );
    await destroy(
      session,
      threads.filter((thread) => thread.runs.every((run) => run.batch_id === batch.id)),
    );
    const keys = page.map(({ key }) => key);
    await store.write({}, ({ db }) =>
      db.updateTable('runs').set({ batch_id: null }).where('key', 'in', keys).execute(),
    );
  }
}

async function namedThreads({ store }: Session, { key }: BatchRecord, ids: string[]): Promise<Set<string | null>> {
  if (ids.length === 0) return new Set();
  const items = batchTables(store.db).selectFrom('batch_items').select('thread_id').distinct();
  const rows = await items.where('batch_key', '=', key).where('thread_id', 'in', ids).execute();
  return new Set(rows.map(({ thread_id }) => thread_id));
}

/** Deletes the batches and evals that completed or were cancelled before that time, with their runs. Returns how many. */
export async function pruneBatches(session: Session, before: number, { dryRun = false } = {}): Promise<number> {
  let query = batchTables(session.store.db)
    .selectFrom('batches')
    .selectAll()
    .where('status', 'in', ['completed', 'cancelled', 'loading'])
    .where('updated_at', '<', before);
  if (session.owner !== null) query = query.where('owner', '=', session.owner);
  const old = await query.execute();
  for (const batch of dryRun ? [] : old) await removeBatch(session, batch);
  return old.filter(({ status }) => status !== 'loading').length;
}
