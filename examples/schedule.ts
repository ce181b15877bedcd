// A Temporal schedule runs an agent every morning. It needs no Pawl client: `runAgent` is a workflow like any other.
import { Client, Connection } from '@temporalio/client';
import { agent, defineApp, type RunRequest } from 'pawl';
import { startTestApp } from 'pawl/testing';

const app = defineApp({ agents: { digest: agent({ model: 'openai/gpt-5.4-mini' }) } });

const { pawl, connection, close } = await startTestApp(app, { script: ['Two tickets came in overnight.'] });
const temporal = new Client({ connection: await Connection.connect(connection.temporal) });
try {
  const request: RunRequest = { agent: 'digest', input: 'Sum up the night.' };
  const schedule = await temporal.schedule.create({
    scheduleId: 'morning-digest',
    spec: { calendars: [{ hour: 7 }], timezone: 'UTC' },
    action: { type: 'startWorkflow', workflowType: 'runAgent', taskQueue: connection.taskQueue, args: [request] },
    // One run now, so that this example need not wait for the morning.
    state: { triggerImmediately: true },
  });

  let { info } = await schedule.describe();
  while (!info.recentActions[0]) {
    await new Promise((resolve) => setTimeout(resolve, 100));
    ({ info } = await schedule.describe());
  }
  const { workflowId } = info.recentActions[0].action.workflow;
  await temporal.workflow.getHandle(workflowId).result();

  // The workflow's id is the run's id.
  console.log(`${workflowId}: ${(await pawl.run<'digest'>(workflowId).result()).output}`);
  console.log(`next run: ${info.nextActionTimes[0]?.toISOString()}`);
  await schedule.delete();
} finally {
  await temporal.connection.close();
  await close();
}
