import { setMaxListeners } from 'node:events';
import type { RunHandle } from 'pawl/client';
import { inLanes, startPawl } from '../contenders.js';
import { type Figure, megabytes, target } from '../figures.js';
import type { Rig } from '../rig.js';
import { answerAfter } from '../workload.mjs';

const GIVE_UP_MS = 3 * 60_000;

/** The provider holds every call until the last is in, and then for ten seconds more, so all do wait at once. */
export async function crowd(rig: Rig): Promise<Figure[]> {
  const job = rig.quick ? { crowd: 50, delayMs: 1000 } : { crowd: 1000, delayMs: 10_000 };
  const { pawl, worker } = await startPawl(rig);
  const from = performance.now();
  const runs: RunHandle[] = [];
  await inLanes(job.crowd, async () => runs.push(await pawl.start('remote', { input: JSON.stringify(job) })));
  const signal = AbortSignal.timeout(GIVE_UP_MS);
  setMaxListeners(0, signal);
  const ends = await Promise.allSettled(runs.map((run) => run.result({ signal })));
  const seconds = (performance.now() - from) / 1000;

  const completed = ends.filter((end) => end.status === 'fulfilled' && end.value.output === answerAfter(0)).length;
  const { requests, maxInFlight } = await rig.provider.call<{ requests: number; maxInFlight: number }>('stats');
  const peak = await worker.peakBytes();
  return [
    {
      label: 'Runs completed',
      value: `${completed} in ${seconds.toFixed(0)} s`,
      target: target(completed, 'at least', job.crowd),
    },
    { label: 'Model calls at once', value: `${maxInFlight}`, target: target(maxInFlight, 'at least', job.crowd) },
    { label: 'Model calls in all', value: `${requests}`, target: target(requests, 'at most', job.crowd) },
    {
      label: "The worker's peak resident memory",
      value: megabytes(peak),
      target: target(peak / 1e9, 'under', 1, ' GB'),
    },
  ];
}
