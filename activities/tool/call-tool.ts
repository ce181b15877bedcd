import type { ToolOutcome, ToolRequest } from '../../src/core/activity-types.js';
import { PawlError } from '../../src/core/errors.js';
import type { RunEventBody } from '../../src/core/events.js';
import { INLINE_LENGTH } from '../../src/core/limits.js';
import type { ToolMessage } from '../../src/core/messages.js';
import { previewText, previewValue } from '../../src/core/preview.js';
import { retryDelayMs } from '../../src/core/retry.js';
import {
  type Attempt,
  holdCall,
  isLeased,
  lockCall,
  type Outcome,
  settleCall,
  updateCall,
  wasAbandoned,
} from '../../src/store/calls.js';
import { putContent, readContent } from '../../src/store/contents.js';
import { derivedId } from '../../src/store/ids.js';
import { changeRun } from '../../src/store/runs.js';
import type { RunRow } from '../../src/store/tables.js';
import type { Transaction } from '../../src/store/types.js';
import { newAttempt, STOPPED, safeError, toFailure } from '../boundary.js';
import { patiently, whenUnleased } from '../patience.js';
import type { Services } from '../services.js';
import { type Execution, executeTool, subRunExecution } from './execute-tool.js';
import { type FoundCall, findCall } from './find-call.js';

type Stored = Outcome<{ stored: string }>;

interface ToolAttempt {
  services: Services;
  attempt: Attempt;
  request: ToolRequest;
  call: FoundCall;
}

const STARTED_BEFORE = 'Its worker was lost while it ran, and it is `atMostOnce`. Check whether it took effect.';

/** One attempt of one tool call. A call that already has an outcome gives that, and does not run again. */
export async function callTool(services: Services, request: ToolRequest): Promise<ToolOutcome> {
  const { store } = services;
  const call = await patiently(() => findCall(services, request));
  const trying = {
    services,
    request,
    call,
    attempt: newAttempt(request.run, { message: request.message, callId: request.callId }),
  };
  // The mark that an `atMostOnce` tool has started must outlive even a power cut.
  const begun = await whenUnleased(store, call.tool.atMostOnce === true, (tx) => recordStart(tx, trying));
  const outcome = 'outcome' in begun ? begun.outcome : await run(trying, begun.run);

  if ('error' in outcome) throw toFailure(outcome.error);
  const { stored } = outcome.value;
  const { content } = await patiently(() => readContent<ToolMessage>(store.db, stored));
  return { output: previewText(content, INLINE_LENGTH), stored };
}

async function run(trying: ToolAttempt, { id: runId, agent }: RunRow): Promise<Stored> {
  const { services, attempt, request, call } = trying;
  const traced = { runId, agent, tool: call.tool.name, callId: request.callId };
  const execution = request.subRun
    ? await subRunExecution(services, request.subRun)
    : await services.calls.during(attempt, async (controller) => {
        const executing = { call, controller, runId, idempotencyKey: attempt.callKey };
        const done = await services.fleet.traceTool(traced, () => executeTool(services, executing));
        // An attempt that was stopped from outside is not the tool's failure.
        if ('problem' in done && controller.signal.reason instanceof PawlError)
          throw toFailure(STOPPED, { delayMs: 200 });
        return done;
      });
  const recorded = await patiently(() => services.store.write({}, (tx) => recordEnd(tx, trying, execution)));
  if ('delayMs' in recorded) throw toFailure(recorded.error, recorded);
  return recorded;
}

async function recordStart(
  tx: Transaction,
  trying: ToolAttempt,
): Promise<{ run: RunRow } | { outcome: Stored } | undefined> {
  const { services, attempt, request, call: found } = trying;
  const standing = await lockCall<{ stored: string }>(tx, attempt);
  const { run, call, outcome } = standing;
  if (outcome) return { outcome };
  if (isLeased(call, attempt, services.calls.has)) return undefined;
  await holdCall(tx, attempt, standing);
  if (found.tool.atMostOnce && wasAbandoned(call, attempt)) {
    return { outcome: await recordEnd(tx, trying, { problem: STARTED_BEFORE, retryable: false }) };
  }
  // A sub-agent announces its call when it starts.
  if (!call && !request.subRun) {
    const { callId, tool, workflowStep } = request;
    await changeRun(tx, run, {
      events: [{ type: 'tool_call', callId, tool, input: previewValue(found.input), workflowStep }],
    });
  }
  return { run };
}

/** Gives the outcome that stands, or a failure with the time to wait before the next attempt. */
async function recordEnd(
  tx: Transaction,
  { services, attempt, request, call: found }: ToolAttempt,
  execution: Execution,
): Promise<Stored | (Extract<Stored, { error: unknown }> & { delayMs: number })> {
  const { callId, tool, workflowStep } = request;
  const { run, call, outcome } = await lockCall<{ stored: string }>(tx, attempt);
  if (outcome) return outcome;
  const told = (output: string, isError: boolean): RunEventBody[] => [
    { type: 'tool_result', callId, tool, output: previewText(output), isError },
  ];

  if ('content' in execution) {
    const content = services.gateway.redact(execution.content);
    const stored = derivedId('body', attempt.callKey);
    await putContent(tx.db, {
      id: stored,
      runKey: run.key,
      value: { role: 'tool', toolCallId: callId, name: tool, content } satisfies ToolMessage,
    });
    const set = workflowStep === undefined ? {} : { workflow_step: workflowStep + 1 };
    return settleCall(tx, attempt, {
      run,
      outcome: { value: { stored } },
      change: { set, events: told(content, false) },
    });
  }

  const error = safeError(services, new PawlError('tool_failed', `The tool "${tool}" failed: ${execution.problem}`));
  if (run.ended_at !== null) return { error };
  if (call?.holder !== attempt.id || call.in_flight === 0) return { error, delayMs: 200 };
  const failures = call.failures + 1;
  const delayMs = retryDelayMs(found.tool.retry, {
    failures,
    retryable: execution.retryable && !found.tool.atMostOnce,
  });
  if (delayMs === undefined)
    return settleCall(tx, attempt, { run, outcome: { error }, change: { events: told(error.message, true) } });
  await updateCall(tx.db, attempt, { failures, in_flight: 0 });
  await changeRun(tx, run, { events: [{ type: 'retry', tool, error, delayMs }] });
  return { error, delayMs };
}
