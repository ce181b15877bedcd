import { agent, defineApp, tool } from 'pawl';
import { startTestApp } from 'pawl/testing';
import { expect, inject, onTestFinished, test } from 'vitest';
import { z } from 'zod';

const { llama, litellm } = inject('live');

const providers = {
  llama: { type: 'compatible', baseURL: `${llama.url}/v1`, apiKey: llama.apiKey },
  proxy: { type: 'litellm', baseURL: litellm.url, apiKey: litellm.apiKey },
} as const;

const orderId = z.number().int().min(1).max(9999);
const steps = [
  {
    name: 'find_order',
    description: 'Look up an order',
    inputSchema: z.object({ orderId }),
    result: { item: 'teapot', paidDollars: 30 },
  },
  {
    name: 'check_policy',
    description: 'Check whether the reason allows a refund',
    inputSchema: z.object({ reason: z.enum(['broken', 'late', 'unwanted']) }),
    result: { allowed: true },
  },
  {
    name: 'issue_refund',
    description: 'Pay the money back',
    inputSchema: z.object({ orderId, dollars: z.number().int().min(1).max(500) }),
    result: { refunded: true },
  },
];
const output = z.object({ refunded: z.boolean(), item: z.string().max(30) });

test.each(Object.keys(providers))('a model that ignores tool_choice runs three steps in order: %s', async (name) => {
  const ran: { name: string; input: unknown }[] = [];
  const refund = agent({
    model: `${name}/smollm2`,
    instructions: 'Handle refund requests.',
    steps: steps.map(({ result, ...step }) =>
      tool({
        ...step,
        execute(input) {
          ran.push({ name: step.name, input });
          console.log(`step ${ran.length}/3 ${step.name} ${JSON.stringify(input)}`);
          return result;
        },
      }),
    ),
    output,
    maxOutputTokens: 100,
  });
  const app = defineApp({ providers, agents: { refund } });
  const { pawl, provider, close } = await startTestApp(app, { providers, temporalAddress: inject('temporalAddress') });
  onTestFinished(close);

  const run = await pawl.start('refund', { input: 'Order 42 arrived broken. I want my money back.' });
  const result = await run.result();
  console.log(`output ${JSON.stringify(result.output)}, usage ${JSON.stringify(result.usage)}`);

  expect(ran).toEqual(steps.map(({ name, inputSchema }) => ({ name, input: expect.schemaMatching(inputSchema) })));
  expect(result.output).toEqual(expect.schemaMatching(output));
  expect(result.usage.outputTokens).toBeGreaterThan(0);
  expect(provider.stats.requests).toBe(0);
});
