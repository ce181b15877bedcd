export { PawlError } from '../core/errors.js';
export { foldEvents, type RunEvent } from '../core/events.js';
export type { Approval, RunInfo, RunResult } from '../core/run-types.js';
export type { ApprovalFilter } from './approvals.js';
export { type ClientOptions, connect, type Pawl, type StartOptions } from './connect.js';
export type { RunFilter } from './list-runs.js';
export type { Page } from './paging.js';
export { RunError, type RunHandle } from './run-handle.js';
