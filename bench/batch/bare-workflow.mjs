import { proxyActivities } from '@temporalio/workflow';

const { bareCall } = proxyActivities({ startToCloseTimeout: '1 minute' });

/** The floor: one activity an item, with nothing stored or checked. */
export async function bareBatch({ items, concurrency }) {
  let next = 0;
  const lanes = Array.from({ length: concurrency }, async () => {
    while (next < items) await bareCall(`item ${++next}`);
  });
  await Promise.all(lanes);
}
