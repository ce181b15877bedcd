import { DefaultLogger, NativeConnection, Runtime, Worker } from '@temporalio/worker';
import { INSTRUCTIONS, lookUp, TOOL } from '../workload.mjs';

const number = { type: 'number' };
const parameters = { type: 'object', properties: { record: number, bytes: number }, required: ['record', 'bytes'] };

const activities = {
  async callModel(messages) {
    const response = await fetch(`${process.env.BENCH_PROVIDER_URL}/chat/completions`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({
        model: 'scripted',
        messages: [{ role: 'system', content: INSTRUCTIONS }, ...messages],
        tools: [{ type: 'function', function: { ...TOOL, parameters } }],
      }),
    });
    return (await response.json()).choices[0].message;
  },
  callTool: async (input) => lookUp(JSON.parse(input)),
};

/** Its workflow is bundled beforehand, as Pawl's are. */
export async function createFloorWorker(address) {
  Runtime.install({ logger: new DefaultLogger('ERROR') });
  const connection = await NativeConnection.connect({ address });
  const workflowBundle = { codePath: process.env.BENCH_FLOOR_BUNDLE };
  return { connection, worker: await Worker.create({ connection, taskQueue: 'floor', activities, workflowBundle }) };
}
