import type { Session } from '../session.js';

export type Threads = Record<never, never>;

export function threadsOf(_session: Session): Threads {
  return {};
}
