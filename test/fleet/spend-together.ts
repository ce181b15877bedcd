import { expect } from 'vitest';

/** Starts fifty runs of the agent `paid` under one dollar. Each reserves 10 cents and costs 7. */
export async function spendTogether(pawl, provider) {
  provider.script(() => ({ text: 'ok', delayMs: 100, usage: { inputTokens: 5, outputTokens: 70 } }));
  const ends = await Promise.all(
    Array.from({ length: 50 }, async () => {
      const run = await pawl.start('paid', { input: 'Go', context: { tenant: 'crowd' } });
      return run.result().then(
        () => 'ok',
        ({ code }) => code,
      );
    }),
  );
  // After thirteen, 9 cents are left.
  expect(ends.sort()).toEqual([...Array(37).fill('budget_exceeded'), ...Array(13).fill('ok')]);
  expect(provider.requests).toHaveLength(13);
  const spend = await pawl.spend({ by: ['agent'] });
  expect(spend.find(({ agent }) => agent === 'paid')).toMatchObject({
    attempts: 13,
    outputTokens: 910,
    costUsd: expect.closeTo(0.91),
  });
}
