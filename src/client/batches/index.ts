import type { Session } from '../session.js';

export type Batches = Record<never, never>;

export function batchesOf(_session: Session): Batches {
  return {};
}
