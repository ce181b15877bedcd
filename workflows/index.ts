import type { RunRequest, RunResult } from '../src/core/run-types.js';
import { runAgent as hostRun } from './run-agent.js';

export { callAgent } from './call-agent.js';
export { answerApprovalSignal, workflowStepQuery } from './run-agent.js';
export type { RunRequest, RunResult };

/** Names and types the workflow for Temporal's own clients and schedules. Only Pawl's workers can serve it. */
export const runAgent: (request: RunRequest) => Promise<RunResult> = hostRun;
