import { randomUUID } from 'node:crypto';
import { PostgresSaver } from '@langchain/langgraph-checkpoint-postgres';
import { ChatOpenAI } from '@langchain/openai';
import { createAgent, tool } from 'langchain';
import { z } from 'zod';
import { serve } from '../processes/serve.mjs';
import { INSTRUCTIONS, lookUp, MAX_TURNS, TOOL } from '../workload.mjs';

const checkpointer = PostgresSaver.fromConnString(process.env.BENCH_DATABASE_URL);
await checkpointer.setup();
const configuration = { baseURL: process.env.BENCH_PROVIDER_URL };
const agent = createAgent({
  model: new ChatOpenAI({ model: 'scripted', apiKey: 'unused', useResponsesApi: false, configuration }),
  tools: [tool(lookUp, { ...TOOL, schema: z.object({ record: z.number(), bytes: z.number() }) })],
  systemPrompt: INSTRUCTIONS,
  checkpointer,
});

async function run(content) {
  // 'sync' stores each step before the next starts, as the others do.
  const options = { configurable: { thread_id: randomUUID() }, durability: 'sync', recursionLimit: 2 * MAX_TURNS };
  return (await agent.invoke({ messages: [{ role: 'user', content }] }, options)).messages.at(-1).content;
}

serve({ run });
