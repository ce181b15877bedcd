// Uses every entry point. Each expected error shows that a type has not decayed to `any`.
import { Hono } from 'hono';
import { agent, defineApp, PawlError, tool } from 'pawl';
import { connect } from 'pawl/client';
import { createHttpApp } from 'pawl/http';
import { createModels } from 'pawl/models';
import { aggregateStream } from 'pawl/models/stream';
import { startTestApp } from 'pawl/testing';
import { startWorker } from 'pawl/worker';
import { callAgent, runAgent } from 'pawl/workflows';
import { z } from 'zod';

const find = tool({ name: 'find', inputSchema: z.object({ id: z.string() }), execute: ({ id }) => id.toUpperCase() });
const app = defineApp({
  agents: { refund: agent({ model: 'openai/gpt-4o', steps: [find], output: z.object({ refunded: z.boolean() }) }) },
});

export async function use(): Promise<boolean> {
  const pawl = await connect<typeof app>();
  const models = createModels();
  new Hono().route('/pawl', createHttpApp({ app, pawl }));

  // @ts-expect-error
  new PawlError('no_such_code', '');
  // @ts-expect-error
  await pawl.start('no-such-agent', { input: '' });
  // @ts-expect-error
  (await (await pawl.start('refund', { input: '' })).result()).output.noSuchField;
  // @ts-expect-error
  createHttpApp({ app, pawl }).noSuchField;
  // @ts-expect-error
  (await models.generate({ model: 'openai/gpt-4o', messages: [] })).noSuchField;
  // @ts-expect-error
  (await aggregateStream(models.stream({ model: 'openai/gpt-4o', messages: [] }))).noSuchField;
  // @ts-expect-error
  (await startTestApp(app)).noSuchField;
  // @ts-expect-error
  (await startWorker({ app })).noSuchField;
  // @ts-expect-error
  (await callAgent({ agent: 'refund', input: '' })).noSuchField;
  // @ts-expect-error
  await runAgent({ agent: 'refund', resume: undefined });

  return (await (await pawl.start('refund', { input: '' })).result()).output.refunded;
}
