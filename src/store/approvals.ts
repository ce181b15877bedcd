import type { Json } from '../core/json.js';
import { previewValue } from '../core/preview.js';
import type { Approval, ApprovalAnswer } from '../core/run-types.js';
import { isoTime } from './ids.js';
import { changeRun } from './runs.js';
import type { ApprovalRow, RunRow } from './tables.js';
import type { Queries, Transaction } from './types.js';

export function findApproval(db: Queries, runKey: string, callId: string): Promise<ApprovalRow | undefined> {
  return db
    .selectFrom('approvals')
    .selectAll()
    .where('run_key', '=', runKey)
    .where('call_id', '=', callId)
    .executeTakeFirst();
}

export function answerOf(approval: ApprovalRow | undefined): ApprovalAnswer | undefined {
  return approval?.answer ? (JSON.parse(approval.answer) as ApprovalAnswer) : undefined;
}

/** Records the answer to a pending approval of a locked run. Past its time, the answer is a denial whatever was said. */
export async function recordAnswer(
  tx: Transaction,
  run: RunRow,
  { approval, answer: given }: { approval: ApprovalRow; answer: ApprovalAnswer | undefined },
): Promise<ApprovalAnswer | undefined> {
  const answer = Date.now() >= approval.expires_at ? { approved: false, reason: 'Nobody answered in time.' } : given;
  if (!answer) return undefined;
  await tx.db
    .updateTable('approvals')
    .set({ status: answer.approved ? 'approved' : 'denied', answer: JSON.stringify(answer) })
    .where('run_key', '=', run.key)
    .where('call_id', '=', approval.call_id)
    .execute();
  const shown = { ...answer, input: answer.input === undefined ? undefined : previewValue(answer.input) };
  await changeRun(tx, run, {
    events: [{ type: 'approval_answered', callId: approval.call_id, tool: approval.tool, answer: shown }],
  });
  return answer;
}

export function toApproval(row: ApprovalRow, run: Pick<RunRow, 'id' | 'agent'>): Approval {
  const answer = answerOf(row);
  return {
    runId: run.id,
    callId: row.call_id,
    agent: run.agent,
    tool: row.tool,
    input: JSON.parse(row.input) as Json,
    status: row.status,
    ...(answer && { answer }),
    createdAt: isoTime(row.created_at),
    expiresAt: isoTime(row.expires_at),
  };
}
