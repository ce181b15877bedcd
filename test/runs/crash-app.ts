import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { agent, defineApp, tool } from 'pawl';
import { z } from 'zod';

// Tools log to a file, which outlives their worker. With HANG set, a call marked `hang` never returns.
const step = (name, more = {}) =>
  tool({
    name,
    inputSchema: z.object({ hang: z.boolean().optional(), untilFile: z.string().optional() }),
    async execute({ hang, untilFile }, { runId, idempotencyKey }) {
      appendFileSync(process.env.TOOL_LOG, `${JSON.stringify({ runId, name, idempotencyKey })}\n`);
      if (hang && process.env.HANG) await new Promise(() => {});
      while (untilFile && !existsSync(untilFile)) await sleep(50);
      return `${name} done`;
    },
    ...more,
  });
const leak = tool({
  name: 'leak',
  inputSchema: z.object({}),
  retry: { maxAttempts: 1 },
  execute() {
    throw new Error(`could not use ${process.env.FIRST_KEY}`);
  },
});
const model = ['first/one', 'second/two'];
const retry = { maxAttempts: 1 };

export default defineApp({
  breaker: false,
  providers: {
    first: { type: 'openai', baseURL: process.env.FIRST_URL, apiKey: process.env.FIRST_KEY },
    second: { type: 'anthropic', baseURL: process.env.SECOND_URL, apiKey: 'the-second-key' },
  },
  agents: {
    line: agent({ model, retry, steps: [step('a'), step('b')] }),
    free: agent({
      model,
      retry,
      tools: [step('once', { atMostOnce: true }), step('ask', { needsApproval: true }), leak],
    }),
  },
});
