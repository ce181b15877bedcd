// Tools from outside the app: those of an MCP server, and one given as source text, which runs in a sandbox.
import { fileURLToPath } from 'node:url';
import { agent, defineApp, mcpServer, sourceTool } from 'pawl';
import { startTestApp } from 'pawl/testing';
import { z } from 'zod';

const stock = mcpServer({
  name: 'stock',
  command: process.execPath,
  args: [fileURLToPath(new URL('./stock-server.mjs', import.meta.url))],
});

const quote = sourceTool({
  name: 'quote',
  description: 'The price of an order, with 10% off from ten pieces',
  inputSchema: z.object({ count: z.number(), unitUsd: z.number() }),
  outputSchema: z.object({ totalUsd: z.number() }),
  // It could as well come from a database or a customer: it reaches no file, network or variable.
  source: '({ count, unitUsd }) => ({ totalUsd: count * unitUsd * (count >= 10 ? 0.9 : 1) })',
});

const app = defineApp({ agents: { sales: agent({ model: 'openai/gpt-5.4-mini', tools: [stock, quote] }) } });

const { pawl, close } = await startTestApp(app, {
  script: [
    { toolCalls: [{ name: 'in_stock', input: { item: 'teapot' } }] },
    { toolCalls: [{ name: 'quote', input: { count: 10, unitUsd: 59 } }] },
    'We have them, and ten cost $531.',
  ],
});
try {
  const run = await pawl.start('sales', { input: 'Can I get ten teapots at $59?' });
  for await (const event of run.events()) {
    if (event.type === 'tool_result') console.log(`${event.tool}: ${event.output}`);
  }
  console.log(`answer: ${(await run.result()).output}`);
} finally {
  await close();
}
