import { agent, defineApp } from 'pawl';

const provider = JSON.parse(process.env.BENCH_PROVIDER);

// The worker and the CLI both load this file.
process.on('exit', () => console.error(`peak kB: ${process.resourceUsage().maxRSS}`));

export default defineApp({
  providers: { scripted: provider },
  agents: { answer: agent({ model: 'scripted/gpt-4o' }) },
  workflowsPath: new URL('./bare-workflow.mjs', import.meta.url),
  activities: {
    async bareCall(content) {
      const response = await fetch(`${provider.baseURL}/chat/completions`, {
        method: 'POST',
        headers: { 'content-type': 'application/json', authorization: `Bearer ${provider.apiKey}` },
        body: JSON.stringify({ model: 'gpt-4o', messages: [{ role: 'user', content }] }),
      });
      return (await response.json()).choices[0].message.content;
    },
  },
});
