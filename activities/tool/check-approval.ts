import type { ApprovalStatus, CallAddress } from '../../src/core/activity-types.js';
import { DEFAULT_APPROVAL_TIMEOUT } from '../../src/core/agent-data.js';
import { toMs } from '../../src/core/duration.js';
import { clip } from '../../src/core/json.js';
import { previewValue } from '../../src/core/preview.js';
import type { ApprovalAnswer } from '../../src/core/run-types.js';
import { answerOf, findApproval, recordAnswer } from '../../src/store/approvals.js';
import { assertOpen } from '../../src/store/calls.js';
import { isoTime } from '../../src/store/ids.js';
import { changeRun, lockRun } from '../../src/store/runs.js';
import type { ApprovalRow, RunRow } from '../../src/store/tables.js';
import type { Transaction } from '../../src/store/types.js';
import { caller } from '../boundary.js';
import type { Services } from '../services.js';
import { type FoundCall, findCall } from './find-call.js';

/** Asks for an approval if nobody has been asked yet, and says how it stands. The first answer is the one that counts. */
export async function checkApproval(
  services: Services,
  request: CallAddress & { answer?: ApprovalAnswer },
): Promise<ApprovalStatus> {
  const call = await findCall(services, request);
  const { execution } = caller();
  const signalled = request.answer && {
    approved: request.answer.approved,
    input: request.answer.input ?? undefined,
    reason: typeof request.answer.reason === 'string' ? clip(request.answer.reason, 2000) : undefined,
  };
  return services.store.write({}, async (tx) => {
    const run = await lockRun(tx, request.run);
    await assertOpen(tx, run, execution);
    const known = await findApproval(tx.db, run.key, request.callId);
    const approval = known?.message_id === request.message ? known : await ask(tx, run, { address: request, call });
    const answer = answerOf(approval) ?? (await recordAnswer(tx, run, { approval, answer: signalled }));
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
    return { approved: answer.approved, edited: answer.input !== undefined, reason: answer.reason };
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
    ...{ run_key: run.key, call_id: address.callId, message_id: address.message },
    root_key: (JSON.parse(run.ancestors) as string[]).at(-1) ?? run.key,
    ...{
      tool: tool.name,
      tool_version: config.versions.tools[config.tools.indexOf(tool)] as string,
      input: JSON.stringify(input),
    },
    ...{ status: 'pending', answer: null, delivered: 0, created_at: now },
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
