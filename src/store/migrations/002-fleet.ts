/** What workers share: limits, provider health, budgets and cached replies. */
export const fleet: readonly string[] = [
  'create table provider_limits (provider text primary key, json text not null)',

  'create table model_health (model text primary key, json text not null, updated_at bigint not null)',

  'create table budgets (key text primary key, spent_usd double precision not null, ends_at bigint)',

  `create table reservations (
    attempt_id text not null, budget_key text not null, usd double precision not null, sent integer not null,
    expires_at bigint not null, primary key (attempt_id, budget_key))`,
  'create index reservations_by_budget on reservations (budget_key)',

  `create table reply_cache (
    key text primary key, run_id text not null, json text not null,
    created_at bigint not null, expires_at bigint not null)`,
  'create index reply_cache_by_run on reply_cache (run_id)',
  'create index reply_cache_by_expiry on reply_cache (expires_at)',
];
