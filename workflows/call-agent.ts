import { type ChildWorkflowOptions, executeChild } from '@temporalio/workflow';
import { WORKFLOW_TYPE } from '../src/core/activity-types.js';
import type { Json } from '../src/core/json.js';
import type { RunRequest, RunResult } from '../src/core/run-types.js';
import { uiText } from '../src/core/ui-text.js';

/** Runs an agent as a child of your own workflow. Give `taskQueue` if Pawl's workers poll another queue. */
export function callAgent<Output = Json>(
  request: RunRequest,
  options: ChildWorkflowOptions = {},
): Promise<RunResult<Output>> {
  return executeChild(WORKFLOW_TYPE, {
    staticSummary: uiText(request.agent),
    // Unlike termination, cancellation lets the run close its thread itself.
    parentClosePolicy: 'REQUEST_CANCEL',
    ...options,
    args: [request],
  });
}
