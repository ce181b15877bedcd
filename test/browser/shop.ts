import { agent, defineApp, tool } from 'pawl';
import { z } from 'zod';

export const HAIKU = 'anthropic/claude-haiku-4-5';
export const MINI = 'openai/gpt-5.4-mini';
export const FLASH = 'google/gemini-2.5-flash';

/** The arguments of each refund that was really issued. */
export const refunds: object[] = [];

const findOrder = tool({
  name: 'find_order',
  description: 'Look up an order',
  inputSchema: z.object({ id: z.string() }),
  execute: ({ id }) => ({ id, item: 'Ceramic teapot', total: 48, delivered: '3 days ago' }),
});

const checkPolicy = tool({
  name: 'check_policy',
  inputSchema: z.object({ reason: z.enum(['damaged', 'late', 'unwanted']) }),
  execute: () => ({ refundable: true, windowDays: 30 }),
});

const issueRefund = tool({
  name: 'issue_refund',
  inputSchema: z.object({ order: z.string(), amount: z.number() }),
  needsApproval: true,
  execute(input) {
    refunds.push(input);
    return { refund: 're_7Hq2', ...input };
  },
});

const retry = { maxAttempts: 2, initialDelay: '50ms' } as const;

const research = agent({
  model: FLASH,
  description: 'Finds the facts behind a question',
  tools: [findOrder],
  retry,
});

export const shop = defineApp({
  http: { allowOptions: true, allowModels: true },
  breaker: { minRequests: 3, window: '10m', cooldown: '10m' },
  tools: [findOrder],
  agents: {
    support: agent({
      model: MINI,
      description: "Answers customers' questions",
      tools: [findOrder, issueRefund, research],
      maxTurns: 1000,
      retry,
    }),
    refund: agent({
      model: [HAIKU, MINI],
      description: 'Checks an order against the policy, then refunds it',
      instructions: 'Handle refund requests.',
      steps: [findOrder, checkPolicy, issueRefund],
      output: z.object({ refunded: z.boolean(), reason: z.string() }),
      retry,
    }),
    research,
  },
});
