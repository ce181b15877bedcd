/** Runs, their calls and events, and the conversations and versions that they leave. */
export const runs: readonly string[] = [
  `create table runs (
    key text primary key, id text not null, workflow_id text not null, chain text, ended_by text,
    namespace_id text, task_queue text not null, owner text, agent text not null, thread_id text not null,
    parent_id text, ancestors text not null, batch_id text, request_hash text not null, preview text not null,
    status text not null, error text, versions text, head text, workflow_step integer,
    inbox_read integer not null default 0, last_event integer not null default 0,
    input_tokens bigint not null default 0, output_tokens bigint not null default 0,
    cost_usd double precision not null default 0, unpriced_calls integer not null default 0,
    created_at bigint not null, ended_at bigint)`,
  'create index runs_by_id on runs (id, created_at)',
  'create index runs_by_thread on runs (thread_id, created_at)',
  'create index runs_by_time on runs (created_at, key) where batch_id is null',
  'create index runs_by_batch on runs (batch_id, created_at, key) where batch_id is not null',
  'create index runs_by_parent on runs (parent_id) where parent_id is not null',
  'create index runs_open on runs (workflow_id) where ended_at is null',

  `create table calls (
    key text primary key, run_key text not null, message_id text, call_id text, attempts integer not null,
    model text, holder text not null, leased_until bigint not null,
    in_flight integer not null, flushed integer not null, failures integer not null, outcome text)`,
  'create index calls_by_run on calls (run_key, message_id)',

  'create table contents (id text primary key, run_key text, json text not null)',
  'create index contents_by_run on contents (run_key)',

  `create table messages (
    id text primary key, previous_id text, content_id text not null, thread_id text not null, tree_id text not null,
    lineage_id text not null, parent_id text, created_at bigint not null)`,
  'create index messages_by_tree on messages (tree_id)',
  'create index messages_by_content on messages (content_id)',
  'create index messages_edited on messages (lineage_id) where parent_id is not null',

  `create table threads (
    id text primary key, lineage_id text not null, version_id text, owner text, head text, workflow_step integer,
    model text, summary text, active_run text, created_at bigint not null, updated_at bigint not null)`,
  'create index threads_by_time on threads (updated_at, id)',

  `create table versions (
    id text primary key, kind text not null, lineage_id text not null, parent_id text, seq integer not null,
    owner text, change text not null, json text not null, created_at bigint not null)`,
  'create index versions_by_lineage on versions (lineage_id, seq)',

  `create table events (
    run_key text not null, seq integer not null, at bigint not null, json text not null, primary key (run_key, seq))`,

  'create table inbox (run_key text not null, seq integer not null, content_id text not null, primary key (run_key, seq))',

  `create table approvals (
    run_key text not null, call_id text not null, message_id text not null, root_key text not null, tool text not null,
    tool_version text not null, input text not null, status text not null, answer text, delivered integer not null,
    created_at bigint not null, expires_at bigint not null, primary key (run_key, call_id))`,
  'create index approvals_by_root on approvals (root_key)',
  'create index approvals_open on approvals (created_at) where delivered = 0',

  `create table ledger (
    id text primary key, run_id text not null, owner text, batch_id text, agent text not null,
    provider text not null, model text not null, outcome text not null, error_code text,
    input_tokens bigint, output_tokens bigint, cost_usd double precision, latency_ms integer,
    day text not null, at bigint not null)`,
  'create index ledger_by_time on ledger (at)',
];
