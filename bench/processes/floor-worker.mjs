import { createFloorWorker } from '../floor/worker.mjs';
import { serve } from './serve.mjs';

const { worker } = await createFloorWorker(process.env.TEMPORAL_ADDRESS);
serve();
await worker.run();
