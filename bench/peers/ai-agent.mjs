import { generateText, stepCountIs, tool } from 'ai';
import { z } from 'zod';
import { INSTRUCTIONS, MAX_TURNS, TOOL } from '../workload.mjs';

/** The AI SDK's own loop. Its model and its tool are what a peer makes durable. */
export async function askAgent({ model, execute, prompt }) {
  const inputSchema = z.object({ record: z.number(), bytes: z.number() });
  const tools = { [TOOL.name]: tool({ description: TOOL.description, inputSchema, execute }) };
  return (await generateText({ model, prompt, tools, system: INSTRUCTIONS, stopWhen: stepCountIs(MAX_TURNS) })).text;
}
