import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { startScriptedProvider } from 'pawl/testing';
import { expect, inject, onTestFinished, test } from 'vitest';
import { openStore } from '../../src/store/open.js';
import { createProject } from '../support/cli.js';
import { gate } from '../support/test-app.js';
import { stackEnv, startWorkerProcess } from '../support/worker-process.js';
import { echo, inputOf, numbered } from './support.js';

/** `BATCH_ITEMS=10000 npx vitest run test/batch/crash.test.ts` runs it at full size. */
const ITEMS = Number(process.env.BATCH_ITEMS ?? 300);
const CONCURRENCY = 50;

test(`${ITEMS} items survive the death of their worker and their CLI`, { timeout: 120_000 + ITEMS * 100 }, async () => {
  const inputs = numbered(ITEMS);
  const asked = new Map<string, number>();
  const halfWay = gate();
  const provider = await startScriptedProvider({
    record: false,
    script(request) {
      asked.set(inputOf(request), (asked.get(inputOf(request)) ?? 0) + 1);
      if (asked.size >= ITEMS / 2) halfWay.open();
      return { text: echo(request), delayMs: asked.size % 20 };
    },
  });
  onTestFinished(provider.close);
  const file = inputs.map((input, index) => `${JSON.stringify({ id: `row-${index}`, input })}\n`).join('');
  const project = createProject({ files: { 'in.jsonl': file } });
  onTestFinished(project.remove);
  const connection = {
    temporal: { address: inject('temporalAddress') },
    databaseUrl: join(project.dir, 'pawl.db'),
    taskQueue: `crash-${randomUUID()}`,
  };
  async function startWorker() {
    const config = new URL('./crash.config.mjs', import.meta.url);
    const worker = await startWorkerProcess(config, connection, { CRASH_PROVIDER: JSON.stringify(provider.config()) });
    onTestFinished(async () => void (await worker.kill()));
    return worker;
  }
  const flags = ['--out', 'out.jsonl', '--id', 'nightly', '--concurrency', String(CONCURRENCY), '--json'];
  const startCli = (source, input = '') =>
    project.start(['batch', 'echo', source, ...flags], { env: stackEnv(connection), input });

  // The first CLI dies as it loads: the warning for its last line shows that it has stored rows, and stdin never ends.
  const loading = startCli('-', null);
  loading.child.stdin.write(`${file}${JSON.stringify({ input: 'last', unknown: 1 })}\n${' '.repeat(100_000)}\n`);
  const [worker] = await Promise.all([startWorker(), loading.waitFor(/"unknown" goes into/)]);
  await loading.stop('SIGKILL');
  expect(asked.size).toBe(0);

  const cli = startCli('in.jsonl');
  await halfWay.opened;
  await Promise.all([worker.kill(), cli.stop('SIGKILL')]);
  const askedBefore = asked.size;
  expect([askedBefore < ITEMS, existsSync(join(project.dir, 'out.jsonl'))]).toEqual([true, false]);
  const answered = await answeredInputs(connection.databaseUrl);

  const [again] = await Promise.all([startCli('in.jsonl').done, startWorker()]);
  expect([again.code, again.json()]).toMatchObject([0, { status: 'completed', completed: ITEMS, failed: 0 }]);
  const rows = project
    .read('out.jsonl')
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(rows.map(({ id, output }) => [id, output])).toEqual(inputs.map((input, at) => [`row-${at}`, `re: ${input}`]));

  const repeated = inputs.filter((input) => asked.get(input) > 1);
  console.info(
    `Killed after ${askedBefore} calls, of which ${answered.size} were stored. ${repeated.length} were repeated.`,
  );
  expect(answered.size).toBeGreaterThanOrEqual(askedBefore - CONCURRENCY);
  expect(repeated.filter((input) => answered.has(input) || asked.get(input) > 2)).toEqual([]);
  expect(repeated.length).toBeLessThanOrEqual(CONCURRENCY);
});

/** The inputs whose reply had reached the store. Any other call that had been made was in flight. */
async function answeredInputs(databaseUrl) {
  const store = await openStore(databaseUrl);
  const rows = await store.db
    .selectFrom('ledger')
    .innerJoin('runs', 'runs.id', 'ledger.run_id')
    .select('runs.preview')
    .where('ledger.outcome', '=', 'answered')
    .execute()
    .finally(store.close);
  return new Set(rows.map(({ preview }) => JSON.parse(preview)));
}
