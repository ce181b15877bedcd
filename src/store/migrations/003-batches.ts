/** Batches, their items, and the evals that are made of them. */
export const batches: readonly string[] = [
  `create table batches (
    key text primary key, id text not null, kind text not null, name text not null, owner text,
    task_queue text not null, hash text not null, status text not null, error text,
    concurrency integer not null, lanes text not null, blocked_lanes text not null, epoch integer not null, chunk text,
    total integer not null, completed integer not null, failed integer not null,
    input_tokens bigint not null, output_tokens bigint not null, cost_usd double precision,
    created_at bigint not null, updated_at bigint not null)`,
  'create index batches_by_id on batches (id)',
  'create index batches_by_time on batches (kind, created_at, key)',

  `create table batch_items (
    batch_key text not null, position integer not null, id text not null, status text not null, stage text not null,
    lane integer not null, thread_id text, tries integer not null, run_key text, epoch integer not null,
    input_tokens bigint not null, output_tokens bigint not null, cost_usd double precision,
    size integer not null, error text, scores text, result text, request text not null,
    primary key (batch_key, position))`,
  'create index batch_items_by_status on batch_items (batch_key, status, lane, position)',
  'create index batch_items_by_thread on batch_items (batch_key, thread_id, status, position) where thread_id is not null',
];
