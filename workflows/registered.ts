// The workflow types that every worker serves. Their names are in users' histories, so none may be renamed.

export { runBatch } from './batch/run-batch.js';
export { runBatchChunk } from './batch/run-chunk.js';
export { runAgent } from './run-agent.js';
