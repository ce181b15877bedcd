// The app that the Dockerfile copies into the image. Replace it with yours.
import { agent, defineApp, tool } from 'pawl';
import { z } from 'zod';

const orders = new Map([
  ['42', { totalUsd: 59, daysSinceDelivery: 3 }],
  ['43', { totalUsd: 240, daysSinceDelivery: 95 }],
]);

const findOrder = tool({
  name: 'find_order',
  description: 'Look up an order',
  inputSchema: z.object({ id: z.string() }),
  execute: ({ id }) => orders.get(id) ?? `There is no order ${id}.`,
});

const checkPolicy = tool({
  name: 'check_policy',
  description: 'Check whether an order can still be refunded',
  inputSchema: z.object({ id: z.string() }),
  execute: ({ id }) => ({ refundable: (orders.get(id)?.daysSinceDelivery ?? Infinity) <= 30 }),
});

export default defineApp({
  agents: {
    refund: agent({
      model: ['anthropic/claude-haiku-4-5', 'openai/gpt-5.4-mini'],
      instructions: 'Decide refund requests.',
      steps: [findOrder, checkPolicy],
      output: z.object({ refundable: z.boolean(), reason: z.string() }),
    }),
  },
});
