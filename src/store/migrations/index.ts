import { runs } from './001-runs.js';
import { fleet } from './002-fleet.js';
import { batches } from './003-batches.js';
import { savedAgents } from './004-saved-agents.js';

/** In order: a store's schema version is how many of these it has had. One that has been released never changes. */
export const MIGRATIONS: readonly (readonly string[])[] = [runs, fleet, batches, savedAgents];
