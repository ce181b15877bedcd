import { type SelectQueryBuilder, sql } from 'kysely';
import { PawlError } from '../core/errors.js';

const MAX_PAGE = 1000;

export interface PageOptions {
  /** Default: 50. */
  limit?: number;
  /** The `next` of the page before. */
  cursor?: string;
}

export interface Page<Item> {
  items: Item[];
  /** Left out on the last page. */
  next?: string;
}

/** A place in a list that runs from new to old. */
export type Position = [time: number, key: string];

export function pageLimit(limit = 50): number {
  if (Number.isInteger(limit) && limit >= 1 && limit <= MAX_PAGE) return limit;
  throw new PawlError('invalid_input', `\`limit\` must be a whole number from 1 to ${MAX_PAGE}.`);
}

export function readCursor(cursor: string | undefined): Position | undefined {
  if (cursor === undefined) return undefined;
  const [, time, key] = /^(\d{1,15}) ([^\p{Cc}]+)$/u.exec(Buffer.from(String(cursor), 'base64url').toString()) ?? [];
  if (key === undefined)
    throw new PawlError('invalid_input', 'That is not a cursor. Pass the `next` of the page before.');
  return [Number(time), key];
}

/** Makes a page from a query that asked for one row more than `limit`. */
export function toPage<Row, Item>(
  rows: Row[],
  limit: number,
  as: { item(row: Row): Item; position(row: Row): Position },
): Page<Item> {
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  const items = rows.slice(0, limit).map(as.item);
  return last === undefined
    ? { items }
    : { items, next: Buffer.from(as.position(last).join(' ')).toString('base64url') };
}

/** A page of a query's rows from new to old, by a time and a key that breaks its ties. */
export async function newestFirst<Tables, Table extends keyof Tables, Row>(
  query: SelectQueryBuilder<Tables, Table, Row>,
  [time, key]: [keyof Row & string, keyof Row & string],
  options: PageOptions,
): Promise<Page<Row>> {
  const limit = pageLimit(options.limit);
  const before = readCursor(options.cursor);
  const older = before
    ? query.where(sql<boolean>`(${sql.ref(time)}, ${sql.ref(key)}) < (${before[0]}, ${before[1]})`)
    : query;
  const rows = await older
    .orderBy(sql.ref(time), 'desc')
    .orderBy(sql.ref(key), 'desc')
    .limit(limit + 1)
    .execute();
  return toPage(rows as Row[], limit, { item: (row) => row, position: (row) => [row[time], row[key]] as Position });
}
