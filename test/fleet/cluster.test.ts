import { afterAll, beforeAll, describe, expect, inject, test, vi } from 'vitest';
import { gate } from '../support/test-app.js';
import { startCluster } from './cluster.js';
import { spendTogether } from './spend-together.js';

const until = (check) => vi.waitUntil(check, { timeout: 30_000, interval: 20 });
const times = (count, work) => Promise.all(Array.from({ length: count }, work));
const usingItsCap = ({ maxOutputTokens }) => ({ text: 'ok', usage: { inputTokens: 5, outputTokens: maxOutputTokens } });
const costingADime = () => ({ text: 'ok', usage: { inputTokens: 5, outputTokens: 100 } });

let cluster: Awaited<ReturnType<typeof startCluster>>;
beforeAll(async () => {
  cluster = await startCluster(inject('temporalAddress'), {
    requests: { limits: { requestsPerMinute: 12 } },
    tokens: { limits: { tokensPerMinute: 60_000 }, script: usingItsCap },
    slots: { limits: { concurrency: 4 } },
    paid: {},
    first: { script: () => ({ error: { status: 503 } }) },
    second: {},
  });
  // A provider's bucket starts to refill at its first request, which a machine swamped by these tests could make late.
  await press(3);
  await until(() => rateCounts().every((count) => count === 3));
});
const backlog = [];
afterAll(async () => {
  await Promise.allSettled(backlog.map((run) => run.cancel()));
  await cluster?.close();
});

function expectNoLimitPassed() {
  const { requests, tokens, slots } = cluster.providers;
  expect([requests, tokens, slots].map(({ stats }) => stats.rateLimited)).toEqual([0, 0, 0]);
  expect(slots.stats.maxInFlight).toBe(4);
}

/** Starts runs on the two rates, which each let twelve through at once and then one every five seconds. */
const press = (count) =>
  times(count, async () => {
    backlog.push(await cluster.pawl.start('requests', { input: 'Go' }));
    backlog.push(await cluster.pawl.start('tokens', { input: 'Go', options: { maxOutputTokens: 4980 } }));
  });
const rateCounts = () => [cluster.providers.requests.stats.requests, cluster.providers.tokens.stats.requests];

describe('three workers', () => {
  test.concurrent('draw no 429 when there is more work than each kind of limit allows', async () => {
    const { run, providers } = cluster;
    const replies = gate();
    providers.slots.script(() => replies.opened.then(() => ({ text: 'ok', delayMs: 100 })));
    await Promise.all([
      press(17),
      times(12, () => run('slots')),
      until(() => providers.slots.stats.inFlight >= 4 && rateCounts().every((count) => count > 12)).then(replies.open),
    ]);
    expectNoLimitPassed();
  });

  test.concurrent('hold fifty runs at once to one budget', () => spendTogether(cluster.pawl, cluster.providers.paid));

  test('stop calling a provider that is down, and come back after one probe', async () => {
    const { pawl, run, providers } = cluster;
    const circuit = async () => (await pawl.health()).find(({ model }) => model === 'first/m')?.circuit;
    const answerers = (count) => times(count, async () => (await run('chain')).model).then((models) => new Set(models));
    const since = Date.now();
    expect(await answerers(2)).toEqual(new Set(['second/m']));
    expect(await circuit()).toMatch(/open$/);
    const untilOpen = providers.first.stats.requests;
    expect(await answerers(3)).toEqual(new Set(['second/m']));
    const asked = providers.first.stats.requests;
    // On a slow machine a cooldown may have passed, and each allows one probe.
    expect(asked - untilOpen).toBeLessThanOrEqual((Date.now() - since) / 3000);

    const probe = gate();
    providers.first.script(() => probe.opened.then(() => 'back'));
    // This run has no other model, so it waits, and becomes the probe.
    const waiting = run('first');
    await until(() => providers.first.stats.inFlight === 1);
    expect(await answerers(4)).toEqual(new Set(['second/m']));
    expect(providers.first.stats.requests).toBe(asked + 1);
    probe.open();
    expect((await waiting).text).toBe('back');
    expect(await answerers(4)).toEqual(new Set(['first/m']));
  });

  test('keep to limits and budgets through the death of one, and a restart of the database', async () => {
    const { pawl, providers, workers, postgres } = cluster;
    const replies = gate();
    providers.slots.script(() => replies.opened.then(costingADime));
    const before = providers.slots.requests.length;
    const context = { tenant: 'survivor' };
    const handles = await times(12, () => pawl.start('slots', { input: 'Go', context }));
    await press(1);
    await until(() => providers.slots.stats.inFlight === 4);
    const sender = Number(providers.slots.requests.at(-1).headers['x-worker']);
    await workers.find(({ pid }) => pid === sender).kill();
    await postgres.halt();
    replies.open();
    await until(() => providers.slots.stats.inFlight === 0);
    await postgres.resume();
    const counts = rateCounts();
    await press(1);

    const ends = await Promise.all(
      handles.map((handle) =>
        handle.result().then(
          () => 'ok',
          ({ code }) => code,
        ),
      ),
    );
    await until(() => rateCounts().every((count, at) => count > counts[at]));
    expectNoLimitPassed();
    // A dollar pays for ten requests, those that died with the worker included.
    const sent = providers.slots.requests.slice(before);
    const answered = sent.filter(({ outcome }) => outcome === 'answered').length;
    expect(sent).toHaveLength(10);
    expect(answered).toBeLessThan(10);
    expect(ends.sort()).toEqual([...Array(12 - answered).fill('budget_exceeded'), ...Array(answered).fill('ok')]);
  });
});
