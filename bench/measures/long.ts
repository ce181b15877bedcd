import { statSync } from 'node:fs';
import type { Client } from '@temporalio/client';
import { runJob, startPawl } from '../contenders.js';
import { type Figure, megabytes, target, timed } from '../figures.js';
import type { Rig } from '../rig.js';

/** One run of 1,000 tool turns of 4 kB. Every request carries the whole conversation. */
export async function long(rig: Rig): Promise<Figure[]> {
  const job = { toolCalls: rig.quick ? 50 : 1000, bytes: 4096 };
  const contender = await startPawl(rig);
  const { pawl, worker, databaseUrl } = contender;
  const ms = await timed(() => runJob(contender, job));
  const histories = await historySizes(
    (await rig.temporal()).client,
    (await pawl.runs()).items[0]?.workflowId as string,
  );
  const largest = Math.max(...histories);
  const peak = await worker.peakBytes();
  // The last connection to close moves SQLite's log into the file.
  await worker.stop();
  await pawl.close();
  const stored = statSync(databaseUrl).size + (statSync(`${databaseUrl}-wal`, { throwIfNoEntry: false })?.size ?? 0);
  return [
    { label: `${job.toolCalls} tool turns of 4 kB`, value: `${(ms / 1000).toFixed(0)} s` },
    {
      label: `The largest of its ${histories.length} histories`,
      value: megabytes(largest),
      target: target(largest / 1e6, 'under', 10, ' MB'),
    },
    { label: 'The store', value: megabytes(stored), target: target(stored / 1e6, 'under', 20, ' MB') },
    { label: "The worker's peak resident memory", value: megabytes(peak) },
  ];
}

/** The size of each history in the workflow's chain, as the server counts it. */
async function historySizes({ workflow }: Client, id: string): Promise<number[]> {
  const sizes: number[] = [];
  let runId: string | undefined;
  do {
    const handle = workflow.getHandle(id, runId);
    sizes.push((await handle.describe()).historySize as number);
    runId =
      (await handle.fetchHistory()).events?.[0]?.workflowExecutionStartedEventAttributes?.continuedExecutionRunId ?? '';
  } while (runId);
  return sizes;
}
