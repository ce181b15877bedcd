import type { JsonObject } from '../core/json.js';
import type { ThreadState } from '../core/version-types.js';
import { readContent } from '../store/contents.js';
import { findRun, setupId } from '../store/runs.js';
import { findThread } from '../store/threads.js';
import { readVersionData } from '../store/versions.js';
import { isOwn, type Session } from './session.js';

export interface LastRun {
  agent: string;
  workflowStep: number | null;
  context: JsonObject;
}

/** The run that left a thread as it is now. There is none while a run has it, or after an append, a fork or an import. */
export async function lastRunOf(session: Session, threadId: string): Promise<LastRun | undefined> {
  const { db } = session.store;
  const thread = await findThread(db, threadId);
  if (!thread?.version_id || thread.active_run !== null || !isOwn(session, thread)) return undefined;
  const { runId, workflowStep } = await readVersionData<ThreadState>(db, thread.version_id);
  const run = runId === undefined ? undefined : await findRun(db, runId);
  if (run?.thread_id !== threadId) return undefined;
  const { context } = await readContent<{ context: JsonObject }>(db, setupId(run.key));
  return { agent: run.agent, workflowStep, context };
}
