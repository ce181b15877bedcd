import { fileURLToPath } from 'node:url';
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { AiSdkPlugin } from '@temporalio/ai-sdk';
import { DefaultLogger, NativeConnection, Runtime, Worker } from '@temporalio/worker';
import { serve } from '../processes/serve.mjs';
import { lookUp } from '../workload.mjs';

Runtime.install({ logger: new DefaultLogger('ERROR') });
const modelProvider = createOpenAICompatible({ name: 'bench', baseURL: process.env.BENCH_PROVIDER_URL });
const worker = await Worker.create({
  connection: await NativeConnection.connect({ address: process.env.TEMPORAL_ADDRESS }),
  taskQueue: 'ai-sdk',
  workflowsPath: fileURLToPath(new URL('./ai-sdk-workflows.mjs', import.meta.url)),
  activities: { lookUp: async (input) => lookUp(input) },
  plugins: [new AiSdkPlugin({ modelProvider })],
});
serve();
await worker.run();
