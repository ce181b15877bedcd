import type { RunActivities } from '../src/core/activity-types.js';
import { atBoundary } from './boundary.js';
import { callModel } from './model/call-model.js';
import { closeRun } from './run/close-run.js';
import { openRun } from './run/open-run.js';
import type { Services } from './services.js';
import { callTool } from './tool/call-tool.js';
import { checkApproval } from './tool/check-approval.js';

export function createActivities(services: Services): RunActivities {
  return {
    openRun: atBoundary(services, openRun),
    callModel: atBoundary(services, callModel),
    callTool: atBoundary(services, callTool),
    checkApproval: atBoundary(services, checkApproval),
    closeRun: atBoundary(services, closeRun),
  };
}
