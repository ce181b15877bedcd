export type { RunRequest, RunResult } from '../src/core/run-types.js';
export { callAgent } from './call-agent.js';
export * from './registered.js';
export { answerApprovalSignal, workflowStepQuery } from './run-agent.js';
