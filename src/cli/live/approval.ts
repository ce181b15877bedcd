import type { Pawl } from '../../client/connect.js';
import type { RunHandle } from '../../client/run-handle.js';
import { errorInfo } from '../../core/errors.js';
import type { RunEvent } from '../../core/events.js';
import type { Approval } from '../../core/run-types.js';
import { timeOf } from '../figures.js';
import { parseJson } from '../input.js';
import { type CommonOptions, commandLine } from '../options.js';
import { note, oneLine, toJson } from '../print.js';
import { isInteractive, prompt } from './prompt.js';

type ApprovalEvent = Extract<RunEvent, { type: 'approval' }>;

interface Parked extends CommonOptions {
  pawl: Pawl;
  run: RunHandle<unknown>;
  signal: AbortSignal;
}

/** Asks for the approval at a terminal, and otherwise says how to give it. One that is past is left alone. */
export async function seekApproval(event: ApprovalEvent, { pawl, run, signal, app }: Parked): Promise<void> {
  const runId = event.subRun ?? run.id;
  const pending = await pawl.approvals({ runId, limit: 1000 });
  const approval = pending.find((one) => one.runId === runId && one.callId === event.callId);
  if (!approval) return;
  if (!isInteractive()) return explain(approval, { app });

  const moot = new AbortController();
  const asking = AbortSignal.any([signal, moot.signal]);
  const end = (): void => moot.abort();
  whenDecided(run, event, asking).then(end, end);
  try {
    note(toJson(approval.input, 2));
    if (!(await ask(approval, pawl.run(runId), asking)) && !asking.aborted) explain(approval, { app });
  } finally {
    end();
  }
}

function explain({ runId, callId, tool, input, expiresAt }: Approval, options: CommonOptions): void {
  note(`Waiting for approval of ${oneLine(`${tool} ${toJson(input)}`, 2000)} until ${timeOf(expiresAt)}. Answer with:`);
  for (const verb of ['approve', 'deny']) note(`  ${commandLine(['approvals', verb, runId, callId], options)}`);
}

/** Someone else may answer first, or the time may run out. */
async function whenDecided(
  run: RunHandle<unknown>,
  { seq, callId, subRun }: ApprovalEvent,
  signal: AbortSignal,
): Promise<void> {
  for await (const event of run.events({ after: seq, signal })) {
    if (event.type === 'approval_answered' && event.callId === callId && event.subRun === subRun) return;
  }
}

/** Whether the call has its answer. */
async function ask(approval: Approval, run: RunHandle<unknown>, signal: AbortSignal): Promise<boolean> {
  const { callId, tool, input } = approval;
  for (let edited = toJson(input); ; ) {
    const choice = await prompt(`Run ${oneLine(tool)}? [y]es, [n]o, [e]dit: `, { signal });
    if (choice === undefined) return false;
    try {
      if (/^y(es)?$/i.test(choice.trim())) return Boolean(await run.approve(callId));
      if (/^no?$/i.test(choice.trim())) {
        const reason = await prompt('Reason, for the model (optional): ', { signal });
        if (reason !== undefined) return Boolean(await run.deny(callId, { reason: reason.trim() || undefined }));
      } else if (/^e(dit)?$/i.test(choice.trim())) {
        const text = await prompt('Arguments: ', { signal, prefill: edited });
        if (text === undefined) continue;
        edited = text.replaceAll('\n', ' ');
        return Boolean(await run.approve(callId, { input: parseJson('That', text) }));
      }
    } catch (error) {
      const { code, message } = errorInfo(error);
      if (code !== 'invalid_input' && code !== 'already_answered') throw error;
      note(oneLine(message));
      if (code === 'already_answered') return true;
    }
  }
}
