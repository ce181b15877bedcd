import type { Session } from '../session.js';

export type Evals = Record<never, never>;

export function evalsOf(_session: Session): Evals {
  return {};
}
