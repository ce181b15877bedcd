import { canonicalJson, isRecord } from '../core/json.js';
import type { Version } from '../core/version-types.js';
import { missingData } from './contents.js';
import { derivedId, isoTime } from './ids.js';
import type { VersionRow } from './tables.js';
import type { Queries, Transaction } from './types.js';

export interface Definition {
  kind: 'instructions' | 'agent' | 'tool';
  lineageId: string;
  owner: string | null;
  data: object;
}

/** A definition's id comes from its content, so workers that run the same one agree on it without asking. */
export function definitionId({ kind, lineageId, owner, data }: Definition): string {
  return derivedId(kind, lineageId, owner, canonicalJson(data));
}

/** Stores a definition as the newest of its lineage, unless the lineage already has it. */
export async function saveDefinition(tx: Transaction, definition: Definition): Promise<void> {
  const { kind, lineageId, owner, data } = definition;
  const id = definitionId(definition);
  await tx.lock(`lineage:${lineageId}`);
  const parent = await latestVersion(tx.db, lineageId);
  const change = parent ? `changed ${changedFields(JSON.parse(parent.json), data).join(', ')}` : 'created';
  const place = { lineage_id: lineageId, parent_id: parent?.id ?? null, seq: (parent?.seq ?? 0) + 1 };
  await tx.db
    .insertInto('versions')
    .values({ id, kind, ...place, owner, change, json: JSON.stringify(data), created_at: Date.now() })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

export function changedFields(before: unknown, after: unknown): string[] {
  if (!isRecord(before) || !isRecord(after)) return [];
  return Object.keys({ ...before, ...after }).filter((key) => canonicalJson(before[key]) !== canonicalJson(after[key]));
}

export function latestVersion(db: Queries, lineageId: string): Promise<VersionRow | undefined> {
  return db
    .selectFrom('versions')
    .selectAll()
    .where('lineage_id', '=', lineageId)
    .orderBy('seq', 'desc')
    .limit(1)
    .executeTakeFirst();
}

export async function readVersionData<Data>(db: Queries, id: string): Promise<Data> {
  const row = await db.selectFrom('versions').select('json').where('id', '=', id).executeTakeFirst();
  if (!row) throw missingData(`The version ${id}`);
  return JSON.parse(row.json) as Data;
}

export function toVersion<Data>(row: VersionRow): Version<Data> {
  const { id, kind, lineage_id: lineageId, parent_id: parentId, change } = row;
  return {
    id,
    kind,
    lineageId,
    parentId,
    change,
    createdAt: isoTime(row.created_at),
    data: JSON.parse(row.json) as Data,
  };
}
