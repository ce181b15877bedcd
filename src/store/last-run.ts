import type { JsonObject } from '../core/json.js';
import type { ThreadState } from '../core/version-types.js';
import { readContent } from './contents.js';
import { findRun, setupId } from './runs.js';
import { findThread } from './threads.js';
import type { Queries } from './types.js';
import { readVersionData } from './versions.js';

interface LastRun {
  agent: string;
  workflowStep: number | null;
  context: JsonObject;
}

/** The run that left a thread as it is now. There is none while a run has it, or after an append, a fork or an import. */
export async function lastRunOf(db: Queries, threadId: string): Promise<LastRun | undefined> {
  const thread = await findThread(db, threadId);
  if (!thread?.version_id || thread.active_run !== null) return undefined;
  const { runId, workflowStep } = await readVersionData<ThreadState>(db, thread.version_id);
  const run = runId === undefined ? undefined : await findRun(db, runId);
  if (run?.thread_id !== threadId) return undefined;
  const { context } = await readContent<{ context: JsonObject }>(db, setupId(run.key));
  return { agent: run.agent, workflowStep, context };
}
