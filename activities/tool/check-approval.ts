import type { ApprovalStatus, CallAddress } from '../../src/core/activity-types.js';
import { DEFAULT_APPROVAL_TIMEOUT } from '../../src/core/agent-data.js';
import { toMs } from '../../src/core/duration.js';
import { canonicalJson, clip, type Json } from '../../src/core/json.js';
import { previewText, previewValue } from '../../src/core/preview.js';
import type { ApprovalAnswer } from '../../src/core/run-types.js';
import { answerOf, findApproval, recordAnswer } from '../../src/store/approvals.js';
import { assertOpen } from '../../src/store/calls.js';
import { isoTime } from '../../src/store/ids.js';
import { changeRun, lockRun } from '../../src/store/runs.js';
import type { ApprovalRow, RunRow } from '../../src/store/tables.js';
import type { Transaction } from '../../src/store/types.js';
import { caller, safeError } from '../boundary.js';
import type { Services } from '../services.js';
import { type FoundCall, findCall } from './find-call.js';

/** Asks for an approval if nobody has been asked yet, and says how it stands. The first answer is the one that counts. */
export async function checkApproval(
  services: Services,
  request: CallAddress & { answer?: Partial<ApprovalAnswer> },
): Promise<ApprovalStatus> {
  const call = await findCall(services, request);
  const { execution } = caller();
  const { approved, input, reason } = request.answer ?? {};
  const signalled =
    typeof approved === 'boolean'
      ? { approved, input: input ?? undefined, reason: typeof reason === 'string' ? clip(reason, 2000) : undefined }
      : undefined;
  // Whoever answered could check edited arguments only against JSON Schema, and not against refinements.
  const edit = answerOf(await findApproval(services.store.db, request.run, request.callId))?.input ?? signalled?.input;
  const problem =
    edit === undefined
      ? undefined
      : await call.parse(edit).then(
          () => undefined,
          (error: unknown) => safeError(services, error).message,
        );
  return services.store.write({}, async (tx) => {
    const run = await lockRun(tx, request.run);
    await assertOpen(tx, run, execution);
    const known = await findApproval(tx.db, run.key, request.callId);
    let approval = known?.message_id === request.message ? known : await ask(tx, run, { address: request, call });
    let answer = answerOf(approval) ?? (await recordAnswer(tx, run, { approval, answer: signalled }));
    // An edit that came in just now has not been checked, so it is left for the next look.
    if (answer?.input !== undefined && canonicalJson(answer.input) !== canonicalJson(edit)) return { waitMs: 1 };
    if (answer?.input !== undefined && problem !== undefined) {
      await changeRun(tx, run, {
        events: [{ type: 'correction', reason: `The edited arguments were refused. ${problem}` }],
      });
      approval = await ask(tx, run, { address: request, call: { ...call, input: JSON.parse(approval.input) as Json } });
      answer = undefined;
    }
    if (!answer) return { waitMs: Math.max(approval.expires_at - Date.now(), 50) };

    await tx.db
      .updateTable('approvals')
      .set({ delivered: 1 })
      .where('run_key', '=', run.key)
      .where('call_id', '=', request.callId)
      .execute();
    const waiting = tx.db
      .selectFrom('approvals')
      .select('call_id')
      .where('run_key', '=', run.key)
      .where('delivered', '=', 0);
    if (!(await waiting.executeTakeFirst())) await changeRun(tx, run, { set: { status: 'running' } });
    return {
      approved: answer.approved,
      edited: answer.input === undefined ? undefined : previewText(JSON.stringify(answer.input)),
      reason: answer.reason,
    };
  });
}

async function ask(
  tx: Transaction,
  run: RunRow,
  { address, call }: { address: CallAddress; call: FoundCall },
): Promise<ApprovalRow> {
  const { tool, input, config } = call;
  const now = Date.now();
  const approval: ApprovalRow = {
    run_key: run.key,
    call_id: address.callId,
    message_id: address.message,
    root_key: (JSON.parse(run.ancestors) as string[]).at(-1) ?? run.key,
    tool: tool.name,
    tool_version: config.versions.tools[config.tools.indexOf(tool)] as string,
    input: JSON.stringify(input),
    status: 'pending',
    answer: null,
    delivered: 0,
    created_at: now,
    expires_at: now + toMs(tool.approvalTimeout ?? DEFAULT_APPROVAL_TIMEOUT),
  };
  // After a reset, another reply may have a call of the same id.
  await tx.db
    .insertInto('approvals')
    .values(approval)
    .onConflict((conflict) => conflict.columns(['run_key', 'call_id']).doUpdateSet(approval))
    .execute();
  await changeRun(tx, run, {
    set: { status: 'waiting' },
    events: [
      {
        type: 'approval',
        callId: address.callId,
        tool: tool.name,
        input: previewValue(input),
        expiresAt: isoTime(approval.expires_at),
      },
    ],
  });
  return approval;
}
