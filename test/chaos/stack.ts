import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startWorkerProcess } from '../support/worker-process.js';

/** A Temporal server that keeps its address and its state when it is started again. */
export interface TemporalServer {
  address: string;
  start(): Promise<void>;
  stop(signal: 'SIGKILL' | 'SIGTERM'): Promise<void>;
}

/** Worker processes, kept at `size` by `replenish`. */
export function createWorkers({ size, dir, connection, env }) {
  const living = new Map<number, Awaited<ReturnType<typeof startWorkerProcess>>>();
  const signalled = new Set<number>();
  const exits: Promise<unknown>[] = [];
  /** Workers that ended by themselves, or badly when asked to stop. */
  const mishaps: string[] = [];
  let starting: Promise<unknown> = Promise.resolve();

  async function start(): Promise<void> {
    const worker = await startWorkerProcess(new URL('./app.ts', import.meta.url), connection, env);
    const { pid } = worker;
    living.set(pid, worker);
    const exit = worker.exited.then((code) => {
      living.delete(pid);
      writeFileSync(join(dir, `worker-${pid}.log`), worker.log());
      if (!signalled.has(pid)) mishaps.push(`Worker ${pid} ended by itself, with ${code}.`);
      else if (code) mishaps.push(`Worker ${pid} was asked to stop, and ended with ${code}.`);
      if (/nondeterminism|TMPRL1100/i.test(worker.log())) mishaps.push(`Worker ${pid} could not replay a history.`);
    });
    exits.push(exit);
  }

  async function stop(pids: Iterable<number>, signal: 'SIGKILL' | 'SIGTERM'): Promise<void> {
    const ending = [...new Set(pids)].map((pid) => {
      signalled.add(pid);
      return living.get(pid)?.kill(signal);
    });
    await Promise.all(ending);
  }

  // A frozen worker cannot notice that its parent has gone.
  process.once('exit', () => void stop(living.keys(), 'SIGKILL'));

  return {
    mishaps,
    stop,
    pids: () => [...living.keys()],
    signal: (pid: number, name: NodeJS.Signals) => living.get(pid)?.signal(name),
    async replenish() {
      const starts = Array.from({ length: size - living.size }, start);
      starting = Promise.allSettled(starts);
      await Promise.all(starts);
    },
    async close() {
      await starting;
      await stop(living.keys(), 'SIGKILL');
      await Promise.all(exits);
    },
  };
}

export type Workers = ReturnType<typeof createWorkers>;
