import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { benchPath } from '../child.js';
import { BATCH_CONCURRENCY, batchInputs, startPawl } from '../contenders.js';
import { type Figure, megabytes, target, timed } from '../figures.js';
import { type Rig, withRig } from '../rig.js';
import { answerAfter } from '../workload.mjs';

interface Sized {
  items: number;
  ms: number;
  /** Peak memory, in bytes. */
  worker: number;
  command: number;
}

/** `pawl batch` on a file, and on one ten times as long, each with a new server, store and worker. */
export async function scale(options: Rig): Promise<Figure[]> {
  const items = options.quick ? 100 : 10_000;
  const small = await withRig(options, (rig) => runFile(rig, items));
  const large = await withRig(options, (rig) => runFile(rig, items * 10));
  const growth = (label: string, of: keyof Sized, bound: number): Figure => ({
    label: `Ten times the items: ${label}`,
    value: (large[of] / small[of]).toFixed(2),
    target: target(large[of] / small[of], 'at most', bound),
  });
  return [
    ...[small, large].map(({ items, ms, worker, command }) => ({
      label: `${items} items: time, worker, command`,
      value: `${(ms / 1000).toFixed(0)} s, ${megabytes(worker)}, ${megabytes(command)}`,
    })),
    growth('time', 'ms', 12),
    growth("the worker's memory", 'worker', 1.5),
    growth("the command's memory", 'command', 1.5),
  ];
}

async function runFile(rig: Rig, items: number): Promise<Sized> {
  const { worker, env } = await startPawl(rig);
  const lines = batchInputs(items).map((input) => JSON.stringify({ input }));
  writeFileSync(join(rig.dir, 'in.jsonl'), lines.join('\n'));
  const args = [
    ...['--import', pathToFileURL(benchPath('processes/report-peak.mjs')).href, benchPath('../dist/src/cli/bin.js')],
    ...['batch', 'answer', 'in.jsonl', '--out', 'out.jsonl', '--concurrency', String(BATCH_CONCURRENCY)],
    ...['--app', benchPath('pawl.config.ts')],
  ];
  let stderr = '';
  const ms = await timed(async () => {
    ({ stderr } = await promisify(execFile)(process.execPath, args, { cwd: rig.dir, env: { ...rig.env, ...env } }));
  });

  const rows = readFileSync(join(rig.dir, 'out.jsonl'), 'utf8').trimEnd().split('\n');
  const right = rows.filter((line, index) => {
    const { id, output } = JSON.parse(line);
    return id === String(index + 1) && output === answerAfter(0);
  });
  if (rows.length !== items || right.length !== items) throw new Error(`${right.length} of ${items} rows are right.`);
  return { items, ms, worker: await worker.peakBytes(), command: Number(/peak kB: (\d+)/.exec(stderr)?.[1]) * 1024 };
}
