import type { Session } from '../session.js';

export type Agents = Record<never, never>;

export function agentsOf(_session: Session): Agents {
  return {};
}
