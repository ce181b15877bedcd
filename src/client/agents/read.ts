import { PawlError } from '../../core/errors.js';
import { clip } from '../../core/json.js';
import { assertId } from '../../core/limits.js';
import type { Version } from '../../core/version-types.js';
import type { SavedAgentDefinition } from '../../definitions/saved-agent.js';
import { isoTime } from '../../store/ids.js';
import { findSavedAgent, readTags, type SavedAgentRow, savedAgentTables } from '../../store/saved-agents.js';
import type { VersionRow } from '../../store/tables.js';
import type { Queries } from '../../store/types.js';
import { toVersion } from '../../store/versions.js';
import { newestFirst, type Page, type PageOptions, pageLimit, readCursor, toPage } from '../paging.js';
import type { Session } from '../session.js';

export interface SavedAgent {
  name: string;
  /** Counts from 1. */
  version: number;
  versionId: string;
  definition: SavedAgentDefinition;
  tags: string[];
  createdAt: string;
  updatedAt: string;
  deletedAt?: string;
}

export interface SavedAgentFilter extends PageOptions {
  tag?: string;
  /** Agents with a model of this provider anywhere in their chain. */
  provider?: string;
  includeDeleted?: boolean;
}

export interface LoadOptions {
  /** Default: the latest. */
  version?: number;
  includeDeleted?: boolean;
}

/** Another owner's agent looks just like one that does not exist. */
export async function ownAgent(
  db: Queries,
  { owner, name, includeDeleted }: { owner: string | null; name: string; includeDeleted?: boolean },
): Promise<SavedAgentRow> {
  assertId("agent's name", name);
  const row = await findSavedAgent(db, owner, name);
  if (row && (includeDeleted || row.deleted_at === null)) return row;
  const why = row
    ? 'has been deleted. Restore it to use it'
    : 'does not exist. List the saved agents to see their names';
  throw new PawlError('not_found', `The saved agent "${clip(name, 64)}" ${why}.`);
}

export async function loadAgent(
  { store, owner }: Session,
  name: string,
  options: LoadOptions = {},
): Promise<SavedAgent> {
  const { version, includeDeleted } = options;
  const row = await ownAgent(store.db, { owner, name, includeDeleted });
  if (version === undefined) return describeAgent(store.db, row);
  const lineage = store.db.selectFrom('versions').select('id').where('lineage_id', '=', row.lineage_id);
  const isPlace = Number.isInteger(version) && version > 0 && version < 2 ** 31;
  const found = isPlace && (await lineage.where('seq', '=', version).executeTakeFirst());
  if (found) return describeAgent(store.db, { ...row, version_id: found.id });
  throw new PawlError('not_found', `The saved agent "${name}" has no version ${version}. List its versions.`);
}

/** Newest first. */
export async function listAgents({ store, owner }: Session, filter: SavedAgentFilter = {}): Promise<Page<SavedAgent>> {
  const tables = savedAgentTables(store.db);
  let query = tables
    .selectFrom('saved_agents')
    .selectAll()
    .where('owner', owner === null ? 'is' : '=', owner);
  for (const kind of ['tag', 'provider'] as const) {
    const value = filter[kind];
    if (value === undefined) continue;
    assertId(kind, value);
    const labelled = tables.selectFrom('saved_agent_labels').select('lineage_id');
    query = query.where('lineage_id', 'in', labelled.where('kind', '=', kind).where('value', '=', value));
  }
  if (!filter.includeDeleted) query = query.where('deleted_at', 'is', null);
  const page = await newestFirst(query, ['created_at', 'lineage_id'], filter);
  return { ...page, items: await describeAgents(store.db, page.items) };
}

/** Newest first. */
export async function listAgentVersions(
  { store, owner }: Session,
  name: string,
  options: PageOptions = {},
): Promise<Page<Version<SavedAgentDefinition> & { version: number }>> {
  const limit = pageLimit(options.limit);
  const [before = Infinity] = readCursor(options.cursor) ?? [];
  const { lineage_id } = await ownAgent(store.db, { owner, name, includeDeleted: true });
  const rows = await store.db
    .selectFrom('versions')
    .selectAll()
    .where('lineage_id', '=', lineage_id)
    .where('seq', '<', Math.min(before, 2 ** 31 - 1))
    .orderBy('seq', 'desc')
    .limit(limit + 1)
    .execute();
  return toPage(rows, limit, {
    item: (row) => ({ ...toVersion<SavedAgentDefinition>(row), version: row.seq }),
    position: (row) => [row.seq, row.id],
  });
}

export async function describeAgent(db: Queries, row: SavedAgentRow): Promise<SavedAgent> {
  return (await describeAgents(db, [row]))[0] as SavedAgent;
}

async function describeAgents(db: Queries, rows: SavedAgentRow[]): Promise<SavedAgent[]> {
  if (rows.length === 0) return [];
  const versionIds = rows.map((row) => row.version_id);
  const found = await db.selectFrom('versions').selectAll().where('id', 'in', versionIds).execute();
  const versions = new Map(found.map((version) => [version.id, version]));
  const lineageIds = rows.map((row) => row.lineage_id);
  const tags = await readTags(db, lineageIds);
  return rows.map((row) => {
    const { id, seq, json } = versions.get(row.version_id) as VersionRow;
    return {
      name: row.name,
      version: seq,
      versionId: id,
      definition: JSON.parse(json) as SavedAgentDefinition,
      tags: tags.get(row.lineage_id) ?? [],
      createdAt: isoTime(row.created_at),
      updatedAt: isoTime(row.updated_at),
      ...(row.deleted_at !== null && { deletedAt: isoTime(row.deleted_at) }),
    };
  });
}
