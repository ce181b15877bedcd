import { startPostgres } from '../../test/support/postgres.js';
import { type PawlContender, startPawl } from '../contenders.js';
import { type Figure, median, quantile, takeTurns, target } from '../figures.js';
import type { Rig } from '../rig.js';

/** About 75 tokens a second. The gap is no multiple of any interval of Pawl's. */
const REPLY = { tokens: 150, gapMs: 13 };

/** From the provider's process, through the worker's and the store, to a reader in this one. */
export async function tokens(rig: Rig): Promise<Figure[]> {
  const postgres = await startPostgres();
  rig.defer(postgres.stop);
  const stores = [
    await startPawl(rig, { name: 'SQLite' }),
    await startPawl(rig, { name: 'Postgres', databaseUrl: postgres.url }),
  ];
  await takeTurns(stores, 1, delaysOfOneReply);
  const replies = await takeTurns(stores, rig.quick ? 1 : 5, delaysOfOneReply);
  return stores.map((store) => {
    const delays = replies(store).flat();
    return {
      label: `Token to reader, median: ${store.name}`,
      value: `${median(delays).toFixed(0)} ms (99%: ${quantile(delays, 0.99).toFixed(0)} ms)`,
      target: target(median(delays), 'under', 50, ' ms'),
    };
  });
}

async function delaysOfOneReply({ pawl }: PawlContender): Promise<number[]> {
  const run = await pawl.start('remote', { input: JSON.stringify(REPLY) });
  const delays: number[] = [];
  for await (const event of run.events()) {
    if (event.type !== 'text') continue;
    const now = process.hrtime.bigint();
    for (const sentAt of event.text.trim().split(' ')) delays.push(Number(now - BigInt(sentAt)) / 1e6);
  }
  if (delays.length !== REPLY.tokens) throw new Error(`The reader got ${delays.length} of ${REPLY.tokens} tokens.`);
  return delays;
}
