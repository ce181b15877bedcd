import { loadApp, startWorker } from 'pawl/worker';

const worker = await startWorker({ app: await loadApp(process.argv[2]) });
process.send('ready');
// A test that is itself killed must leave no worker behind.
process.on('disconnect', () => process.exit(1));
await worker.finished;
process.exit(0);
