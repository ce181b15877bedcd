import { setTimeout as sleep } from 'node:timers/promises';
import type { BatchInfo, BatchStatus } from '../../core/batch-types.js';
import { type ErrorInfo, PawlError } from '../../core/errors.js';
import { assertId } from '../../core/limits.js';
import { batchWorkflowId, findBatch } from '../../store/batches/batches.js';
import { countItems } from '../../store/batches/items.js';
import { type BatchRecord, batchTables } from '../../store/batches/tables.js';
import { isoTime } from '../../store/ids.js';
import { outlastOutage } from '../../store/outage.js';
import { newestFirst, type Page, type PageOptions } from '../paging.js';
import { isOwn, method, type Session } from '../session.js';
import { PATIENCE_MS } from '../watchdog.js';
import { cancelBatch, checkBatch, type ResumeOptions, resumeBatch } from './control.js';
import { removeBatch } from './remove.js';

const POLL_MS = 100;

export type Kind = BatchRecord['kind'];

export interface BatchWaitOptions {
  /** Ends the wait, and not the work. */
  signal?: AbortSignal;
  /** Called at once, and whenever something has changed. */
  onProgress?: (info: BatchInfo) => void;
}

/** What batches and evals have in common. */
export interface Jobs {
  status(id: string): Promise<BatchInfo>;
  /** Newest first. */
  list(page?: PageOptions): Promise<Page<BatchInfo>>;
  /** Waits until it has completed, paused or been cancelled. */
  wait(id: string, options?: BatchWaitOptions): Promise<BatchInfo>;
  /** Stops it, and the calls in flight. What has finished is kept. */
  cancel(id: string): Promise<BatchInfo>;
  /** Goes on with one that is paused or cancelled. With `retryFailed`, its failures get another try. */
  resume(id: string, options?: ResumeOptions): Promise<BatchInfo>;
  /** Cancels it if it runs, and deletes it with its items and their runs. */
  delete(id: string): Promise<void>;
}

export function jobsOf(session: Session, kind: Kind): Jobs {
  const find = (id: string): Promise<BatchRecord> => ownBatch(session, kind, id);
  const status = async (id: string): Promise<BatchInfo> =>
    batchInfo(session, await checkBatch(session, await find(id)));
  return {
    status: method(session, (_, id: string) => status(id)),
    list: method(session, (_, page?: PageOptions) => listBatches(session, kind, page)),
    wait: method(session, (_, id: string, options?: BatchWaitOptions) =>
      waitForBatch(session, () => find(id), options),
    ),
    cancel: method(session, async (_, id: string) => batchInfo(session, await cancelBatch(session, await find(id)))),
    resume: method(session, async (_, id: string, options?: ResumeOptions) =>
      batchInfo(session, await resumeBatch(session, await find(id), options)),
    ),
    delete: method(session, async (_, id: string) => removeBatch(session, await cancelBatch(session, await find(id)))),
  };
}

/** Another owner's batch looks just like one that does not exist. */
export async function ownBatch(session: Session, kind: Kind, id: string): Promise<BatchRecord> {
  assertId(`${kind} id`, id);
  const batch = await findBatch(session.store.db, id);
  if (batch?.kind === kind && isOwn(session, batch)) return batch;
  throw new PawlError(
    'not_found',
    `There is no ${kind} "${id}". Check the id, and that PAWL_DATABASE_URL names its store.`,
  );
}

export async function batchInfo({ store }: Session, batch: BatchRecord): Promise<BatchInfo> {
  const { id, total, completed, failed, concurrency } = batch;
  const status = batch.status as BatchStatus;
  return {
    id,
    name: JSON.parse(batch.name) as string,
    status,
    ...(batch.error !== null && { error: JSON.parse(batch.error) as ErrorInfo }),
    total,
    completed,
    failed,
    concurrency,
    waiting: status === 'running' || status === 'paused' ? await countItems(store.db, batch.key, 'parked') : 0,
    usage: { inputTokens: batch.input_tokens, outputTokens: batch.output_tokens },
    costUsd: batch.cost_usd,
    workflowId: batchWorkflowId(batch),
    createdAt: isoTime(batch.created_at),
    ...(status !== 'running' && { endedAt: isoTime(batch.updated_at) }),
  };
}

async function listBatches(session: Session, kind: Kind, options: PageOptions = {}): Promise<Page<BatchInfo>> {
  let query = batchTables(session.store.db)
    .selectFrom('batches')
    .selectAll()
    .where('kind', '=', kind)
    .where('status', '!=', 'loading');
  if (session.owner !== null) query = query.where('owner', '=', session.owner);
  const page = await newestFirst(query, ['created_at', 'key'], options);
  return { ...page, items: await Promise.all(page.items.map((row) => batchInfo(session, row))) };
}

async function waitForBatch(
  session: Session,
  find: () => Promise<BatchRecord>,
  options: BatchWaitOptions = {},
): Promise<BatchInfo> {
  const signal = AbortSignal.any([session.closed, ...(options.signal ? [options.signal] : [])]);
  let seen: string | undefined;
  let checkedAt = Date.now();
  for (;;) {
    signal.throwIfAborted();
    const batch = await outlastOutage(find, signal);
    if (JSON.stringify(batch) !== seen) {
      seen = JSON.stringify(batch);
      checkedAt = Date.now();
      const info = await outlastOutage(() => batchInfo(session, batch), signal);
      options.onProgress?.(info);
      if (info.status !== 'running') return info;
    } else if (Date.now() - checkedAt > PATIENCE_MS) {
      await Promise.all([checkBatch(session, batch), session.watchdog.checkWorkers(batch.task_queue)]);
      checkedAt = Date.now();
    }
    await sleep(POLL_MS, undefined, { signal }).catch(() => {});
  }
}
