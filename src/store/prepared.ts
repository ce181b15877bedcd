import type { Compilable, CompiledQuery } from 'kysely';
import { LRUCache } from 'lru-cache';
import type { Queries } from './types.js';

const MAX_SHAPES = 32;
const SLOT = /^\0(\d+)$/;

/**
 * A query that is built once for each shape of its values, since building one costs more than SQLite takes to run it.
 * `build` gets stand-ins: it may look at which fields there are and how long a list is, but never at a value.
 */
export function prepared<Values extends object, Row>(
  build: (db: Queries, values: Values) => Compilable<Row>,
): (db: Queries, values: Values) => Promise<Row[]> {
  const known = new LRUCache<string, CompiledQuery<Row>>({ max: MAX_SHAPES });
  return async (db, values) => {
    const leaves: unknown[] = [];
    const standIns = withSlots(values, leaves) as Values;
    // The introspector's class is all that Kysely shows of its dialect.
    const shape = db.introspection.constructor.name + JSON.stringify(standIns);
    const query = known.get(shape) ?? build(db, standIns).compile();
    known.set(shape, query);
    const parameters = query.parameters.map((parameter) => {
      const slot = typeof parameter === 'string' ? SLOT.exec(parameter) : null;
      return slot ? leaves[Number(slot[1])] : parameter;
    });
    return (await db.executeQuery<Row>({ ...query, parameters })).rows;
  };
}

/** A copy with each value moved into `leaves`, and its place there left behind. */
function withSlots(value: unknown, leaves: unknown[]): unknown {
  if (value === undefined) return undefined;
  if (typeof value !== 'object' || value === null) return `\0${leaves.push(value) - 1}`;
  if (Array.isArray(value)) return value.map((item) => withSlots(item, leaves));
  const copy: Record<string, unknown> = {};
  for (const [key, field] of Object.entries(value)) copy[key] = withSlots(field, leaves);
  return copy;
}
