export const STARTER_AGENT = 'assistant';

interface StarterOptions {
  /** Without it, the config gets a stand-in that needs no key. */
  model?: string;
  hasZod: boolean;
}

const STAND_IN = `
  // Not a model: it calls the tool once and repeats the result, so that this file runs without a key.
  providers: {
    demo: {
      models: { 'stand-in': { price: { input: 0, output: 0 } } },
      adapter: async ({ messages, tools }) => {
        const last = messages.at(-1);
        if (last?.role === 'user' && tools?.some(({ name }) => name === 'count_words')) {
          const text = last.content.map((part) => (part.type === 'text' ? part.text : '')).join('');
          return { toolCalls: [{ name: 'count_words', input: { text } }] };
        }
        const found = last?.role === 'tool' ? \` The tool says: \${last.content}.\` : '';
        return { text: \`I am a stand-in, not a model.\${found} Name a real model in the config file.\` };
      },
    },
  },`;

const HOW_TO_SWITCH = `
      // To use a real model, name it here and put its key in .env. \`npx pawl models\` lists the providers.
      //   model: 'anthropic/claude-haiku-4-5',    with ANTHROPIC_API_KEY
      //   model: 'openai/gpt-5.4-mini',           with OPENAI_API_KEY
      //   model: 'ollama/qwen3',                  on your own machine, with no key`;

/** The config file that `pawl init` writes. */
export function starterConfig({ model, hasZod }: StarterOptions): string {
  const schema = hasZod
    ? 'z.object({ text: z.string() }),'
    : "{ type: 'object', properties: { text: { type: 'string' } }, required: ['text'] }, // or a zod schema";
  const name = (model ?? 'demo/stand-in').replace(/['\\]/g, '\\$&');
  return `import { agent, defineApp, tool } from 'pawl';${hasZod ? "\nimport { z } from 'zod';" : ''}

const countWords = tool({
  name: 'count_words',
  description: 'Count the words in a text',
  inputSchema: ${schema}
  execute: ({ text }) => \`\${${hasZod ? 'text' : 'String(text)'}.match(/\\S+/g)?.length ?? 0} words\`,
});

export default defineApp({
  agents: {
    ${STARTER_AGENT}: agent({${model ? '' : HOW_TO_SWITCH}
      model: '${name}',
      instructions: 'Answer briefly.',
      tools: [countWords],
    }),
  },${model ? '' : STAND_IN}
});
`;
}
