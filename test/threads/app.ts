import { agent, defineApp, tool } from 'pawl';
import { z } from 'zod';
import { call } from '../support/test-app.js';

const model = 'openai/gpt-4o';
const inputSchema = z.object({ text: z.string() });
const echoing = (name, more = {}) => tool({ name, inputSchema, execute: ({ text }) => `${name}: ${text}`, ...more });
const hold = tool({
  name: 'hold',
  inputSchema,
  execute: (_, { signal }) => new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason))),
});
const helper = agent({ model, description: 'Helps' });

export const appWith = (instructions) =>
  defineApp({
    agents: {
      helper,
      chat: agent({
        model,
        instructions,
        tools: [echoing('look'), echoing('sign', { needsApproval: true }), hold, helper],
        cache: { ttl: '1h' },
      }),
      pipeline: agent({ model, steps: [echoing('find'), echoing('check'), echoing('pay')] }),
    },
  });

/** A model that does as it is told: to 'look+hold x' it answers with those calls, and to all else with 're: ...'. */
export function obedient({ messages, toolChoice }) {
  const last = messages.at(-1);
  // Users' messages that follow each other arrive as one.
  const text = messages
    .findLast(({ role }) => role === 'user')
    .content.at(-1)
    .text.split('\n')
    .at(-1);
  if (toolChoice?.name) return call(toolChoice.name, { text });
  const [, names, rest] = /^((?:look|sign|hold|helper|\+)+) (.*)/.exec(text) ?? [];
  if (!names || last.role !== 'user') return `re: ${text}`;
  const toolCalls = names.split('+').map((name) => ({ name, input: { [name === 'helper' ? 'input' : 'text']: rest } }));
  return { toolCalls };
}

/** A conversation as one line a message. */
export function lines(messages) {
  return messages.map((item) => {
    const { role, content, isError } = item.message ?? item;
    if (isError) return 'error';
    const parts = typeof content === 'string' ? [{ text: content }] : content;
    return `${role} ${parts.map((part) => part.text ?? `[${part.name}]`).join('')}`;
  });
}
