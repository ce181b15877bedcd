// The demo's worker: a process of its own, so that it can be killed.
import { once } from 'node:events';
import { startWorker } from 'pawl/worker';
import app from './pawl.config.js';

// It goes when the demo goes, however that ends.
process.once('disconnect', () => process.exit());
if (!process.connected) process.exit();

const [{ connection, providers }] = await once(process, 'message');
const worker = await startWorker({ ...connection, app: { ...app, providers }, logLevel: 'error' });
await worker.finished;
process.exit();
