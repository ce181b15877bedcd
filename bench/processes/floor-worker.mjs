import { createFloorWorker } from '../floor/worker.mjs';
import { serve } from './serve.mjs';

const { worker } = await createFloorWorker(process.env.TEMPORAL_ADDRESS, JSON.parse(process.env.BENCH_FLOOR_OPTIONS));
serve();
await worker.run();
