import { type BatchRun, benchBatchRate, benchBatchScale, TARGETS } from '../batch.js';
import { type Figure, target } from '../figures.js';
import type { Rig } from '../rig.js';

export async function batch({ quick }: Rig): Promise<Figure[]> {
  const { bare, pawl, ratio } = await benchBatchRate(quick ? { items: 100, turns: 1 } : { items: 1000 });
  return [
    { label: 'Items a second: bare activities', value: bare.toFixed(0) },
    { label: 'Items a second: Pawl', value: pawl.toFixed(0) },
    {
      label: 'Items a second: Pawl / bare activities',
      value: ratio.toFixed(2),
      target: target(ratio, 'at least', TARGETS.rate),
    },
  ];
}

export async function scale({ quick }: Rig): Promise<Figure[]> {
  const { small, large, timeRatio, memoryRatio } = await benchBatchScale(quick ? { items: 100 } : {});
  const figureOf = ({ items, seconds, workerMb, cliMb }: BatchRun): Figure => ({
    label: `${items} items: time, worker, command`,
    value: `${seconds.toFixed(0)} s, ${workerMb.toFixed(0)} MB, ${cliMb.toFixed(0)} MB`,
  });
  return [
    ...[small, large].map(figureOf),
    {
      label: 'Ten times the items: time',
      value: timeRatio.toFixed(2),
      target: target(timeRatio, 'at most', TARGETS.time),
    },
    {
      label: 'Ten times the items: memory',
      value: memoryRatio.toFixed(2),
      target: target(memoryRatio, 'at most', TARGETS.memory),
    },
  ];
}
