import '../test/support/clean-env.js';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { Client, Connection } from '@temporalio/client';
import { connect } from 'pawl/client';
import { startDevServer } from '../src/engine/dev-server.js';
import { startScriptedProvider } from '../src/testing/provider/index.js';
import { createProject } from '../test/support/cli.js';
import { stackEnv, startWorkerProcess } from '../test/support/worker-process.js';

const CONFIG = fileURLToPath(new URL('./batch/pawl.config.mjs', import.meta.url));
const CONCURRENCY = 50;
export const TARGETS = { rate: 0.7, time: 12, memory: 1.5 };

export interface BatchRate {
  /** Items a second: the median of the turns. */
  bare: number;
  pawl: number;
  ratio: number;
  passed: boolean;
}

export interface BatchRun {
  items: number;
  seconds: number;
  workerMb: number;
  cliMb: number;
}

export interface BatchScale {
  small: BatchRun;
  large: BatchRun;
  timeRatio: number;
  /** The worker's or the CLI's, whichever grew more. */
  memoryRatio: number;
  passed: boolean;
}

interface Stack {
  project: ReturnType<typeof createProject>;
  connection: { temporal: { address: string }; databaseUrl: string; taskQueue: string };
  env: Record<string, string>;
  worker: Awaited<ReturnType<typeof startWorkerProcess>>;
  requests(): number;
}

/** Both measurements. With `scale: false` it leaves out the second, which takes ten times as long. */
export async function benchBatch({
  scale = true,
} = {}): Promise<{ rate: BatchRate; scale?: BatchScale; passed: boolean }> {
  const rate = await benchBatchRate();
  const scaled = scale ? await benchBatchScale() : undefined;
  return { rate, scale: scaled, passed: rate.passed && (scaled?.passed ?? true) };
}

/** One-call items against bare activities in one workflow. They take turns on one server, worker and provider. */
export function benchBatchRate({ items = 2000, turns = 3 } = {}): Promise<BatchRate> {
  return withStack(async ({ connection, requests }) => {
    const pawl = await connect(connection);
    const temporal = new Client({ connection: Connection.lazy(connection.temporal) });
    const { taskQueue } = connection;
    const contestants = {
      bare: () =>
        temporal.workflow.execute('bareBatch', {
          taskQueue,
          workflowId: randomUUID(),
          args: [{ items, concurrency: CONCURRENCY }],
        }),
      async pawl() {
        const { id } = await pawl.batches.start({ agent: 'answer', items: inputs(items), concurrency: CONCURRENCY });
        const { completed } = await pawl.batches.wait(id);
        if (completed !== items) throw new Error(`Only ${completed} of ${items} items completed.`);
      },
    };
    const rates = { bare: [] as number[], pawl: [] as number[] };
    try {
      // The first turn warms up.
      for (let turn = 0; turn <= turns; turn++) {
        for (const name of turn % 2 === 0 ? (['bare', 'pawl'] as const) : (['pawl', 'bare'] as const)) {
          const [before, from] = [requests(), performance.now()];
          await contestants[name]();
          if (turn > 0) rates[name].push((items * 1000) / (performance.now() - from));
          if (requests() - before < items) throw new Error(`The provider did not get all of ${name}'s items.`);
        }
      }
    } finally {
      await Promise.all([pawl.close(), temporal.connection.close()]);
    }
    const ratio = median(rates.pawl) / median(rates.bare);
    return { bare: median(rates.bare), pawl: median(rates.pawl), ratio, passed: ratio >= TARGETS.rate };
  });
}

/** `pawl batch` on a file, and on one ten times as long, each with a new server, store and worker. */
export async function benchBatchScale({ items = 10_000 } = {}): Promise<BatchScale> {
  const small = await runFile(items);
  const large = await runFile(items * 10);
  const timeRatio = large.seconds / small.seconds;
  const memoryRatio = Math.max(large.workerMb / small.workerMb, large.cliMb / small.cliMb);
  return { small, large, timeRatio, memoryRatio, passed: timeRatio <= TARGETS.time && memoryRatio <= TARGETS.memory };
}

function runFile(items: number): Promise<BatchRun> {
  return withStack(async ({ project, env, worker }) => {
    project.write(
      'in.jsonl',
      inputs(items)
        .map((input) => JSON.stringify({ input }))
        .join('\n'),
    );
    const flags = ['--out', 'out.jsonl', '--concurrency', String(CONCURRENCY), '--app', CONFIG, '--json'];
    const from = performance.now();
    const cli = await project.run(['batch', 'answer', 'in.jsonl', ...flags], { env });
    const seconds = (performance.now() - from) / 1000;
    if (cli.code !== 0 || cli.json().completed !== items)
      throw new Error(`The batch failed: ${cli.stdout}${cli.stderr}`);
    await worker.kill('SIGTERM');
    return { items, seconds, workerMb: peakMb(worker.log()), cliMb: peakMb(cli.stderr) };
  });
}

/** The dev server on a file, as `pawl dev` has it, a SQLite store, a worker process and a provider that answers at once. */
async function withStack<T>(work: (stack: Stack) => Promise<T>): Promise<T> {
  const project = createProject();
  const cleanups: (() => unknown)[] = [project.remove];
  try {
    const provider = await startScriptedProvider({ script: () => 'ok', record: false });
    cleanups.push(provider.close);
    const { address, stop } = await startDevServer({ dbFile: join(project.dir, 'temporal.db') });
    cleanups.push(stop);
    const connection = { temporal: { address }, databaseUrl: join(project.dir, 'pawl.db'), taskQueue: 'bench' };
    const env = { ...stackEnv(connection), BENCH_PROVIDER: JSON.stringify(provider.config()) };
    const worker = await startWorkerProcess(CONFIG, connection, env);
    cleanups.push(worker.kill);
    return await work({ project, connection, env, worker, requests: () => provider.stats.requests });
  } finally {
    for (const cleanup of cleanups.reverse()) await cleanup();
  }
}

function inputs(count: number): string[] {
  return Array.from({ length: count }, (_, index) => `item ${index + 1}`);
}

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN;
}

function peakMb(log: string): number {
  return Number(/peak kB: (\d+)/.exec(log)?.[1]) / 1024;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const { values } = parseArgs({ options: { 'rate-only': { type: 'boolean' } } });
  void benchBatch({ scale: !values['rate-only'] }).then((result) => {
    console.log(
      JSON.stringify(result, (_, value) => (typeof value === 'number' ? Number(value.toFixed(2)) : value), 2),
    );
    if (!result.passed) process.exitCode = 1;
  });
}
