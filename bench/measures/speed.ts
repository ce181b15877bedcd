import { existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { inBatches } from '../../src/store/contents.js';
import {
  AT_ONCE,
  type Contender,
  inLanes,
  runJob,
  SETTLE_MS,
  SHORT_JOB,
  startFloor,
  startPawl,
  startPeers,
} from '../contenders.js';
import { type Figure, median, ratio, spread, takeTurns, timed } from '../figures.js';
import type { Rig } from '../rig.js';

const MS_PER_TICK = 10;

interface Field {
  floor: Contender;
  tuned: Contender;
  pawl: Contender;
  local: Contender;
  aiSdk?: Contender;
  all: Contender[];
}

/** Latency and runs a second, of five model calls and four tool calls. */
export async function speed(rig: Rig): Promise<Figure[]> {
  const floor = await startFloor(rig);
  const tuned = await startFloor(rig, { tuned: true });
  const pawl = await startPawl(rig);
  const local = await startPawl(rig, { name: 'Pawl with local tools', agent: 'local' });
  const peers = rig.peers ? await startPeers(rig) : undefined;
  const all = [floor, tuned, pawl, local, ...Object.values(peers ?? {})];
  const field = { floor, tuned, pawl, local, aiSdk: peers?.aiSdk, all };
  await takeTurns(all, 1, (contender) => runMany(contender, rig.quick ? AT_ONCE : 120));
  await sleep(SETTLE_MS);
  return [...(await latency(rig, field)), ...(await throughput(rig, field))];
}

async function latency({ quick }: Rig, { floor, tuned, pawl, local, all }: Field): Promise<Figure[]> {
  // A turn is one run, since a shared machine's speed drifts within seconds.
  const [count, runs] = quick ? [1, 5] : [5, 15];
  const times = await takeTurns(all, count * runs, (contender) => timed(() => runJob(contender, SHORT_JOB)));
  const passes = (contender: Contender): number[] => inBatches(times(contender), runs).map(median);
  return [
    ...all.map((contender) => ({ label: `Latency: ${contender.name}`, value: spread(passes(contender), ' ms') })),
    ratio('Latency: Pawl / the floor', [passes(pawl), passes(floor)], ['at most', 1.3]),
    ratio('Latency: Pawl / the tuned floor', [passes(pawl), passes(tuned)]),
    ratio('Latency: local tools / the floor', [passes(local), passes(floor)], ['under', 1]),
  ];
}

async function throughput(rig: Rig, { floor, tuned, pawl, local, aiSdk, all }: Field): Promise<Figure[]> {
  const runs = rig.quick ? AT_ONCE : 120;
  const passes = await takeTurns(all, rig.quick ? 1 : 5, async (contender) => {
    const before = await cpuTimes(rig, contender);
    const ms = await timed(() => runMany(contender, runs));
    await sleep(SETTLE_MS);
    const after = await cpuTimes(rig, contender);
    return { rate: (runs / ms) * 1000, cpu: after.map((total, index) => (total - (before[index] as number)) / runs) };
  });
  const rates = (contender: Contender): number[] => passes(contender).map(({ rate }) => rate);
  const cpuOf = (contender: Contender): string =>
    [0, 1, 2, 3].map((index) => median(passes(contender).map(({ cpu }) => cpu[index] as number)).toFixed(0)).join(', ');
  return [
    ...all.map((contender) => ({ label: `Runs a second: ${contender.name}`, value: spread(rates(contender), '', 1) })),
    ratio('Runs a second: Pawl / the floor', [rates(pawl), rates(floor)], ['at least', 0.75]),
    ratio('Runs a second: Pawl / the tuned floor', [rates(pawl), rates(tuned)]),
    ratio('Runs a second: local tools / the floor', [rates(local), rates(floor)], ['over', 1]),
    ...(aiSdk ? [ratio(`Runs a second: Pawl / ${aiSdk.name}`, [rates(pawl), rates(aiSdk)], ['at least', 1.25])] : []),
    { label: 'CPU ms a run, in that pass', value: 'worker, client, provider, Temporal' },
    ...all.map((contender) => ({ label: `  ${contender.name}`, value: cpuOf(contender) })),
  ];
}

function runMany(contender: Contender, runs: number): Promise<void> {
  return inLanes(runs, () => runJob(contender, SHORT_JOB));
}

async function cpuTimes(rig: Rig, { worker }: Contender): Promise<number[]> {
  const { user, system } = process.cpuUsage();
  const { server } = await rig.temporal();
  return [await worker.cpuMs(), (user + system) / 1000, await rig.provider.cpuMs(), cpuMsOf(server.pid)];
}

/** Only Linux tells another process's time this finely. */
function cpuMsOf(pid: number): number {
  const file = `/proc/${pid}/stat`;
  if (!existsSync(file)) return Number.NaN;
  const [user, system] = readFileSync(file, 'utf8').split(') ')[1]?.split(' ').slice(11, 13) ?? [];
  return (Number(user) + Number(system)) * MS_PER_TICK;
}
