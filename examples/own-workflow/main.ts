// Your own Temporal workflow calls an agent between two of its activities. One worker serves all of it.
import { Client, Connection } from '@temporalio/client';
import { agent, defineApp } from 'pawl';
import { startTestApp } from 'pawl/testing';
import { z } from 'zod';
import * as activities from './activities.js';
import type { handleTicket } from './workflows.js';

const app = defineApp({
  agents: {
    triage: agent({ model: 'openai/gpt-5.4-mini', output: z.object({ urgent: z.boolean(), summary: z.string() }) }),
  },
  workflowsPath: new URL('./workflows.ts', import.meta.url),
  activities,
});

const { pawl, connection, close } = await startTestApp(app, {
  script: ['{"urgent":true,"summary":"Checkout is down"}'],
});
const temporal = new Client({ connection: await Connection.connect(connection.temporal) });
try {
  const outcome = await temporal.workflow.execute<typeof handleTicket>('handleTicket', {
    workflowId: 'ticket-7',
    taskQueue: connection.taskQueue,
    args: ['7'],
  });
  for (const run of (await pawl.runs()).items) console.log(`${run.agent} ${run.status}: ${run.preview}`);
  console.log(outcome);
} finally {
  await temporal.connection.close();
  await close();
}
