import { runJob, startPawl } from '../contenders.js';
import { type Figure, megabytes, target } from '../figures.js';
import type { Rig } from '../rig.js';

const GIVE_UP_MS = 5 * 60_000;

/** Starts all the runs in one go. The provider holds every call until the last is in, and then for ten seconds more. */
export async function crowd(rig: Rig): Promise<Figure[]> {
  const job = {
    toolCalls: 0,
    bytes: 0,
    ...(rig.quick ? { crowd: 50, delayMs: 1000 } : { crowd: 1000, delayMs: 10_000 }),
  };
  const { name, run, pawl, worker } = await startPawl(rig);
  const failures: unknown[] = [];
  const deadline = setTimeout(pawl.close, GIVE_UP_MS);
  const from = performance.now();
  await Promise.all(
    Array.from({ length: job.crowd }, () => runJob({ name, run }, job).catch((error) => failures.push(error))),
  );
  const seconds = (performance.now() - from) / 1000;
  clearTimeout(deadline);
  if (failures.length > 0) console.error(failures[0]);

  const completed = job.crowd - failures.length;
  const { requests, maxInFlight } = await rig.provider.call<{ requests: number; maxInFlight: number }>('stats');
  const peak = await worker.peakBytes();
  return [
    {
      label: 'Runs completed',
      value: `${completed} in ${seconds.toFixed(0)} s`,
      target: target(completed, 'at least', job.crowd),
    },
    {
      label: 'Model calls',
      value: `${requests}, ${maxInFlight} at once`,
      target: target(requests, 'at most', job.crowd),
    },
    {
      label: "The worker's peak resident memory",
      value: megabytes(peak),
      target: target(peak / 1e9, 'under', 1, ' GB'),
    },
  ];
}
