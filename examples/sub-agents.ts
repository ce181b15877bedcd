// One agent uses another as a tool. The sub-agent runs as a child workflow, and its usage is rolled up.
import { agent, defineApp } from 'pawl';
import { startTestApp } from 'pawl/testing';

const researcher = agent({
  model: 'anthropic/claude-haiku-4-5',
  description: 'Finds one fact',
  instructions: 'Answer with the fact alone.',
});
const writer = agent({ model: 'openai/gpt-5.4-mini', instructions: 'Write one line.', tools: [researcher] });

const usage = { inputTokens: 100, outputTokens: 10 };
const { pawl, close } = await startTestApp(defineApp({ agents: { writer, researcher } }), {
  script: [
    { toolCalls: [{ name: 'researcher', input: { input: 'What does a pawl do?' } }], usage },
    { text: 'It stops a ratchet from turning back.', usage },
    { text: 'A pawl keeps what a ratchet gains.', usage },
  ],
});
try {
  const run = await pawl.start('writer', { input: 'Write about pawls.' });
  const result = await run.result();
  for (const child of (await pawl.runs({ parentId: run.id })).items) {
    const { output } = await pawl.run<'researcher'>(child.id).result();
    console.log(`${child.agent}: ${output} (${child.usage.inputTokens} tokens in)`);
  }
  console.log(`writer: ${result.output} (${result.usage.inputTokens} tokens in, with its sub-agent)`);
} finally {
  await close();
}
