import { createHash, randomBytes } from 'node:crypto';

/** Starts with the time, so that new rows land together in an index. */
export function newId(prefix: string): string {
  return `${prefix}_${Date.now().toString(36)}${randomBytes(8).toString('hex')}`;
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
