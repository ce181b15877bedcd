import { setTimeout as sleep } from 'node:timers/promises';
import { batchInputs, BATCH_CONCURRENCY as concurrency, SETTLE_MS, startFloor, startPawl } from '../contenders.js';
import { type Figure, ratio, spread, takeTurns, timed } from '../figures.js';
import type { Rig } from '../rig.js';

interface Player {
  name: string;
  run(): Promise<unknown>;
}

/** One-call items a second, against bare activities in one workflow. */
export async function batch(rig: Rig): Promise<Figure[]> {
  const items = rig.quick ? 100 : 1000;
  const floors = [await startFloor(rig), await startFloor(rig, { tuned: true })];
  const [bare, tuned] = floors.map(({ name, runBatch }) => ({ name, run: () => runBatch(items) })) as [Player, Player];
  const { pawl } = await startPawl(rig);
  const ours: Player = {
    name: 'Pawl',
    async run() {
      const { id } = await pawl.batches.start({ agent: 'answer', items: batchInputs(items), concurrency });
      const { completed } = await pawl.batches.wait(id);
      if (completed !== items) throw new Error(`Only ${completed} of ${items} items completed.`);
    },
  };

  const requests = async (): Promise<number> => (await rig.provider.call<{ requests: number }>('stats')).requests;
  const play = (rounds: number) =>
    takeTurns([bare, tuned, ours], rounds, async ({ name, run }) => {
      const before = await requests();
      const ms = await timed(run);
      const made = (await requests()) - before;
      if (made !== items) throw new Error(`${name} made ${made} requests for ${items} items.`);
      await sleep(SETTLE_MS);
      return (items / ms) * 1000;
    });
  await play(1);
  const rates = await play(rig.quick ? 1 : 7);
  return [
    ...[bare, tuned, ours].map((each) => ({ label: `Items a second: ${each.name}`, value: spread(rates(each), '') })),
    ratio('Items a second: Pawl / the floor', [rates(ours), rates(bare)], ['at least', 0.7]),
    ratio('Items a second: Pawl / the tuned floor', [rates(ours), rates(tuned)]),
  ];
}
