/** Agents that were saved as data. */
export const savedAgents: readonly string[] = [];
