import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { benchPath } from '../child.js';
import { bundleFloor, runJob, SHORT_JOB } from '../contenders.js';
import { type Figure, ratio, spread, takeTurns, timed } from '../figures.js';
import type { Rig } from '../rig.js';

/** From spawn to exit, with no server running before or after. Warm: the files and the bundles are already there. */
export async function start(rig: Rig): Promise<Figure[]> {
  const env = { ...rig.env, ...(await bundleFloor(rig)), PAWL_TEMPORAL_PORT: '0' };
  const command = (name: string, args: string[]) => ({
    name,
    run: async (input: string) =>
      (await promisify(execFile)(process.execPath, [...args, input], { cwd: rig.dir, env })).stdout.trim(),
  });
  const bare = command('the bare script', [benchPath('floor/one-run.mjs')]);
  const pawl = command('pawl run', [
    benchPath('../dist/src/cli/bin.js'),
    'run',
    '--app',
    benchPath('pawl.config.ts'),
    'remote',
  ]);
  const play = (rounds: number) => takeTurns([bare, pawl], rounds, (each) => timed(() => runJob(each, SHORT_JOB)));
  await play(1);
  const times = await play(rig.quick ? 1 : 7);
  return [
    ...[bare, pawl].map((each) => ({ label: `Start to exit: ${each.name}`, value: spread(times(each), ' ms') })),
    ratio('Start to exit: pawl run / the bare script', [times(pawl), times(bare)], ['at most', 1.5]),
  ];
}
