import { assertId } from '../core/limits.js';
import type { RunInfo, RunStatus } from '../core/run-types.js';
import { toRunInfo } from '../store/runs.js';
import { newestFirst, type Page, type PageOptions } from './paging.js';
import type { Session } from './session.js';

export interface RunFilter extends PageOptions {
  agent?: string;
  status?: RunStatus;
  threadId?: string;
  /** The sub-agents of this run. */
  parentId?: string;
  /** The items of batches and evals are listed only when one of these last three asks for them. */
  batchId?: string;
}

const COLUMNS = {
  agent: 'agent',
  status: 'status',
  threadId: 'thread_id',
  parentId: 'parent_id',
  batchId: 'batch_id',
} as const;

/** Newest first. */
export async function listRuns({ store, owner }: Session, filter: RunFilter = {}): Promise<Page<RunInfo>> {
  let query = store.db.selectFrom('runs').selectAll();
  for (const [field, column] of Object.entries(COLUMNS)) {
    const value = filter[field as keyof typeof COLUMNS];
    if (value === undefined) continue;
    assertId(field, value);
    query = query.where(column, '=', value);
  }
  if ((filter.batchId ?? filter.threadId ?? filter.parentId) === undefined) query = query.where('batch_id', 'is', null);
  if (owner !== null) query = query.where('owner', '=', owner);
  const page = await newestFirst(query, ['created_at', 'key'], filter);
  return { ...page, items: page.items.map(toRunInfo) };
}
