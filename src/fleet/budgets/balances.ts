import { sql } from 'kysely';
import { inBatches } from '../../store/contents.js';
import { LEASE_MS, RENEW_MS } from '../pump.js';
import type { FleetQueries } from '../tables.js';
import type { Account } from './accounts.js';

export interface Balance {
  /** Settled, or sent by a worker that was then lost. */
  spent: number;
  /** Reserved for attempts that are still open. */
  held: number;
}

export type Balances = Map<string, Balance>;

interface Charge {
  account: Account;
  usd: number;
}

export async function readBalances(db: FleetQueries, keys: readonly string[], now: number): Promise<Balances> {
  const balances: Balances = new Map();
  for (const chunk of inBatches(keys)) {
    const rows = await db
      .selectFrom('budgets')
      .leftJoin('reservations', 'budget_key', 'key')
      .select([
        'key',
        'spent_usd',
        sql<number>`coalesce(sum(case when expires_at <= ${now} and sent = 1 then usd end), 0)`.as('abandoned'),
        sql<number>`coalesce(sum(case when expires_at > ${now} then usd end), 0)`.as('held'),
      ])
      .where('key', 'in', chunk)
      .groupBy(['key', 'spent_usd'])
      .execute();
    for (const row of rows) balances.set(row.key, { spent: row.spent_usd + row.abandoned, held: row.held });
  }
  return balances;
}

/** Adds to what accounts have spent. It locks their rows too, in one order for all workers, even for a charge of 0. */
export async function charge(db: FleetQueries, charges: readonly Charge[]): Promise<void> {
  const rows = new Map<string, { key: string; spent_usd: number; ends_at: number | null }>();
  for (const { account, usd } of charges) {
    const { key, endsAt } = account;
    rows.set(key, { key, spent_usd: (rows.get(key)?.spent_usd ?? 0) + usd, ends_at: endsAt });
  }
  for (const chunk of inBatches([...rows.values()].sort((a, b) => (a.key < b.key ? -1 : 1)))) {
    await db
      .insertInto('budgets')
      .values(chunk)
      .onConflict((on) => on.column('key').doUpdateSet({ spent_usd: sql`budgets.spent_usd + excluded.spent_usd` }))
      .execute();
  }
}

/** Removes the attempts' reservations, and returns the attempts that had any. */
export async function dropReservations(db: FleetQueries, attemptIds: readonly string[]): Promise<Set<string>> {
  const dropped = new Set<string>();
  for (const chunk of inBatches(attemptIds)) {
    const rows = await db.deleteFrom('reservations').where('attempt_id', 'in', chunk).returning('attempt_id').execute();
    for (const row of rows) dropped.add(row.attempt_id);
  }
  return dropped;
}

/**
 * Extends the attempts' leases, marks them as sent if `sending`, and returns those that still stand. One that lapsed
 * before it was sent stays void, since others may have been granted its money.
 */
export async function renewReservations(
  db: FleetQueries,
  attemptIds: readonly string[],
  sending: boolean,
): Promise<Set<string>> {
  const renewed = new Set<string>();
  for (const chunk of inBatches(attemptIds)) {
    const rows = await db
      .updateTable('reservations')
      .set({ expires_at: Date.now() + LEASE_MS, ...(sending && { sent: 1 }) })
      .where('attempt_id', 'in', chunk)
      // One that is about to lapse could do so before this commits.
      .where((row) => row.or([row('expires_at', '>', Date.now() + RENEW_MS), row('sent', '=', 1)]))
      .returning('attempt_id')
      .execute();
    for (const row of rows) renewed.add(row.attempt_id);
  }
  return renewed;
}
