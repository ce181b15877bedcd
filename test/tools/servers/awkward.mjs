// An MCP server for what the reference server never does: it pages its tools, leaks its key and dies on request.
import { createInterface } from 'node:readline';

const tool = (name) => ({ name, inputSchema: { type: 'object' } });
const text = (value, isError) => ({ content: [{ type: 'text', text: String(value) }], isError });
let cancelled = 0;

const tools = {
  pid: () => text(process.pid),
  cancelled: () => text(cancelled),
  hang: () => undefined,
  leak: () => text(`${process.env.DATABASE} refused`, true),
  die: () => {
    console.error(`fatal: lost ${process.env.DATABASE}`);
    process.exit(1);
  },
};

const methods = {
  initialize: ({ protocolVersion }) => ({
    protocolVersion,
    capabilities: { tools: {} },
    serverInfo: { name: 'awkward', version: '1' },
  }),
  'notifications/cancelled': () => void cancelled++,
  'tools/call': ({ name }) => tools[name](),
  'tools/list': ({ cursor = '0' }) => {
    const names = Object.keys(tools);
    const next = Number(cursor) + 1;
    return { tools: [tool(names[cursor])], nextCursor: process.env.ENDLESS ? '0' : names[next] && `${next}` };
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params = {} } = JSON.parse(line);
  const result = methods[method]?.(params);
  if (result) console.log(JSON.stringify({ jsonrpc: '2.0', id, result }));
}
