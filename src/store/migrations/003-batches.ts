/** Batches, their items, and the evals that are made of them. */
export const batches: readonly string[] = [];
