import { type Compilable, sql } from 'kysely';
import { LRUCache } from 'lru-cache';
import type { Queries } from './types.js';

const MAX_SHAPES = 32;

/** For a `limit`. Given as a parameter, it would have SQLite plan the statement again every time. */
export const ONE = sql.lit(1);

/** Runs a statement at once and gives its rows, or gives nothing if the statement has to wait its turn. */
type Shortcut = (statement: string, parameters: unknown[]) => unknown[] | undefined;

const shortcuts = new WeakMap<Queries, Shortcut>();

/** Lets prepared queries on a synchronous database pass Kysely by, whose promises cost more than most statements. */
export function addShortcut(db: Queries, shortcut: Shortcut): void {
  shortcuts.set(db, shortcut);
}

interface Template {
  query: ReturnType<Compilable['compile']>;
  /** For each parameter, which of the values it is, or -1 for a constant. */
  slots: number[];
}

/**
 * A query that is built once for each shape of its values, since building one costs more than SQLite takes to run it.
 * `build` gets stand-ins: it may look at which fields there are and how long a list is, but never at a value.
 */
export function prepared<Values extends object, Row>(
  build: (db: Queries, values: Values) => Compilable<Row>,
): (db: Queries, values: Values) => Promise<Row[]> {
  const known = new LRUCache<string, Template>({ max: MAX_SHAPES });
  function compile(db: Queries, values: Values, shape: string): Template {
    const standIns: string[] = [];
    const query = build(db, withStandIns(values, standIns) as Values).compile();
    const places = new Map<unknown, number>(standIns.map((standIn, place) => [standIn, place]));
    const template = { query, slots: query.parameters.map((parameter) => places.get(parameter) ?? -1) };
    known.set(shape, template);
    return template;
  }

  return async (db, values) => {
    const leaves: unknown[] = [];
    const shortcut = shortcuts.get(db);
    // The introspector's class is all that Kysely shows of its dialect.
    const shape = (shortcut ? '' : db.introspection.constructor.name) + shapeOf(values, leaves);
    const { query, slots } = known.get(shape) ?? compile(db, values, shape);
    const parameters = slots.map((slot, index) => (slot < 0 ? query.parameters[index] : leaves[slot]));
    return (shortcut?.(query.sql, parameters) ?? (await db.executeQuery({ ...query, parameters })).rows) as Row[];
  };
}

/** Names the fields of a value, and moves what they hold into `leaves`. */
function shapeOf(value: unknown, leaves: unknown[]): string {
  if (value === undefined) return '-';
  if (typeof value !== 'object' || value === null) {
    leaves.push(value);
    return ',';
  }
  let shape = '{';
  for (const key in value) shape += key + shapeOf((value as Record<string, unknown>)[key], leaves);
  return `${shape}}`;
}

/** A copy with a stand-in for each leaf. They join `standIns` in the order in which `shapeOf` finds the leaves. */
function withStandIns(value: unknown, standIns: string[]): unknown {
  if (value === undefined) return undefined;
  if (typeof value !== 'object' || value === null) return standIns[standIns.push(`\0${standIns.length}`) - 1];
  if (Array.isArray(value)) return value.map((item) => withStandIns(item, standIns));
  return Object.fromEntries(Object.entries(value).map(([key, field]) => [key, withStandIns(field, standIns)]));
}
