import { createHash, randomUUID } from 'node:crypto';

/** Starts with the time, so that new rows land together in an index. */
export function newId(prefix: string): string {
  // UUIDs come from a pool, so they cost less than asking for random bytes.
  const uuid = randomUUID();
  return `${prefix}_${Date.now().toString(36)}${uuid.slice(0, 4)}${uuid.slice(-12)}`;
}

export function digest(...parts: (string | number | null)[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32);
}

/** The same parts give the same id, which makes a write safe to repeat. */
export function derivedId(prefix: string, ...parts: (string | number | null)[]): string {
  return `${prefix}_${digest(...parts)}`;
}

export function isoTime(ms: number): string {
  return new Date(ms).toISOString();
}
