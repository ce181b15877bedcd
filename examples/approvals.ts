// A person approves a payment with a smaller amount, and steers the agent while it waits.
import { agent, defineApp, tool } from 'pawl';
import { startTestApp } from 'pawl/testing';
import { z } from 'zod';

const pay = tool({
  name: 'pay',
  description: 'Pay an invoice',
  inputSchema: z.object({ invoice: z.string(), usd: z.number() }),
  needsApproval: ({ usd }) => usd > 100,
  execute: ({ invoice, usd }) => `Paid $${usd} on ${invoice}.`,
});

const app = defineApp({ agents: { clerk: agent({ model: 'openai/gpt-5.4-mini', tools: [pay] }) } });

const { pawl, close } = await startTestApp(app, {
  script: [{ toolCalls: [{ name: 'pay', input: { invoice: 'A-7', usd: 900 } }] }, 'Se pagaron $450.'],
});
try {
  const run = await pawl.start('clerk', { input: 'Pay invoice A-7.' });
  for await (const event of run.events()) {
    if (event.type === 'tool_result') console.log(`tool: ${event.output}`);
    if (event.type === 'message') console.log(`steered: ${event.text}`);
    if (event.type !== 'approval') continue;

    // The run is parked, and holds no worker. The answer may come days later, from any process.
    console.log(`${(await run.status()).status}: ${event.tool} ${JSON.stringify(event.input)}`);
    await run.send('Answer in Spanish.');
    await run.approve(event.callId, { input: { invoice: 'A-7', usd: 450 } });
  }
  console.log(`answer: ${(await run.result()).output}`);
} finally {
  await close();
}
