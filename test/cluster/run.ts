// npm run test:cluster [-- --keep]
// The layout of docker-compose.yml without Docker, under the chaos test's load and checks, with each part restarted.
import { parseArgs } from 'node:util';
import { runDrill } from '../chaos/drill.js';
import { blackout, killWorker, loseCompletions, restartPostgres, type Strike } from '../chaos/strikes.js';
import { installServer, productionServer, VERSION } from './server.js';

const restartOldestWorker: Strike = async ({ workers, release }) => {
  const stopping = workers.stop(workers.pids().slice(0, 1), 'SIGTERM');
  release();
  await stopping;
  return 'stopped a worker with SIGTERM';
};

const restartTemporal: Strike = async ({ temporal, release }) => {
  await temporal.stop('SIGTERM');
  release();
  await temporal.start();
  return 'stopped Temporal with SIGTERM';
};

const { values } = parseArgs({ options: { keep: { type: 'boolean' } } });
const bin = installServer();
console.log(`Temporal's production server ${VERSION} and Pawl's store on one Postgres, with two workers\n`);
await runDrill({
  seed: 1,
  workers: 2,
  strikes: [
    restartOldestWorker,
    restartOldestWorker,
    restartTemporal,
    restartPostgres,
    killWorker,
    loseCompletions,
    blackout,
  ],
  runsPerStrike: 22,
  batchItems: 60,
  limitMs: 1_500_000,
  keep: values.keep,
  temporal: (place) => productionServer({ ...place, bin }),
});
