/** Agents that were saved as data. Their definitions are among the versions. */
export const savedAgents: readonly string[] = [
  `create table saved_agents (
    lineage_id text primary key, owner text, name text not null, version_id text not null,
    created_at bigint not null, updated_at bigint not null, deleted_at bigint)`,
  'create index saved_agents_by_owner on saved_agents (owner, created_at, lineage_id)',

  `create table saved_agent_labels (
    lineage_id text not null, kind text not null, value text not null, primary key (lineage_id, kind, value))`,
];
