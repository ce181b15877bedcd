import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import { agent, agentTool, defineApp, foldEvents, mcpServer, sourceTool, tool } from 'pawl';
import { connect } from 'pawl/client';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { historiesOf, historyText, useTemporal } from '../support/temporal-client.js';
import { call, collect, eventOf, gate, pieces, useTestApp } from '../support/test-app.js';

const model = 'openai/gpt-4o';
const never = new Promise(() => {});
let paid = [];
let signals = [];
const pay = tool({
  name: 'pay',
  inputSchema: z.object({ usd: z.number().refine((usd) => usd !== 13, 'Unlucky') }),
  needsApproval: ({ usd }) => usd > 10,
  execute: ({ usd }, { context, idempotencyKey }) =>
    paid.push({ usd, shop: context.shop, idempotencyKey }) && `paid ${usd}`,
});
const hurry = tool({
  name: 'hurry',
  inputSchema: z.object({}),
  needsApproval: true,
  approvalTimeout: 300,
  execute: () => paid.push('hurry'),
});
const hang = tool({
  name: 'hang',
  inputSchema: z.object({}),
  execute: (_, { signal }) => signals.push(signal) && never,
});
const source = (name, text, more = {}) =>
  sourceTool({ name, inputSchema: { type: 'object' }, source: text, retry: { maxAttempts: 1 }, ...more });
const everything = createRequire(import.meta.url).resolve('@modelcontextprotocol/server-everything/dist/index.js');
const clerk = agent({
  model: 'openai/gpt-4o-mini',
  description: 'Pays.',
  tools: [pay, hurry, hang],
  retry: { initialDelay: 10 },
});

const stack = useTestApp(
  defineApp({
    maxDepth: 2,
    breaker: false,
    agents: {
      clerk,
      slow: agent({
        model,
        instructions: ({ waitMs }) => new Promise((resolve) => setTimeout(resolve, waitMs, 'At last.')),
      }),
      routed: agent({
        model,
        routing: () => Promise.reject(Object.assign(new Error('refused'), { code: 'ECONNREFUSED' })),
      }),
      cached: agent({ model, output: 'json', cache: { ttl: '1h' } }),
      asker: agent({ model, tools: [agentTool({ agent: 'cached' })] }),
      boss: agent({ model, tools: [clerk] }),
      line: agent({
        model,
        steps: [agentTool({ agent: 'clerk', name: 'delegate', inputSchema: z.object({ usd: z.number() }) })],
      }),
      mirror: agent({ model, tools: [agentTool({ agent: 'mirror' })] }),
      outside: agent({
        model,
        tools: [
          mcpServer({
            name: 'everything',
            command: process.execPath,
            args: [everything, 'stdio'],
            only: ['echo'],
            prefix: 'mcp_',
          }),
          source('add', '({ a, b }, { context }) => a + b + context.c', { outputSchema: z.number() }),
          source('spin', '() => { for (;;); }', { timeout: '1s' }),
          source('hog', '() => { const all = []; for (;;) all.push("x".repeat(1e6) + all.length); }', {
            timeout: '30s',
          }),
        ],
      }),
    },
  }),
);
const temporal = useTemporal();
beforeEach(() => {
  paid = [];
  signals = [];
});

function start(name, script, options = {}) {
  stack.provider.script(script);
  return stack.pawl.start(name, { input: 'Go', ...options });
}
const told = (count = 1) =>
  stack.provider.requests
    .at(-1)
    .messages.slice(-count)
    .map(({ content }) => content[0].text ?? content);
const until = (check, timeout = 20_000) => vi.waitFor(check, { timeout, interval: 10 });
const calls = (...list) => ({ toolCalls: list.map(([name, input = {}, id]) => ({ name, input, id })) });

describe('events', () => {
  test('they are numbered, can be resumed, fold to the answer and stay out of history', async () => {
    const held = gate();
    const shown = gate();
    const cut = { text: pieces('Lost ', shown.opened, 'words'), fault: { type: 'cut', afterChunks: 2 } };
    const run = await start('clerk', [
      call('pay', { usd: 1 }),
      cut,
      { reasoning: 'Hm.', text: pieces('All ', held.opened, 'paid.') },
    ]);
    await eventOf(run, 'text');
    shown.open();
    const { seq } = await eventOf(run, 'text', ({ text }) => text === 'All ');
    held.open();
    const rest = await collect(stack.pawl.run(run.id).events({ after: seq }));
    const all = await collect(run.events());
    expect(all.map((event) => event.seq)).toEqual(all.map((_, index) => index + 1));
    expect(rest).toEqual(all.slice(seq));
    expect(
      all
        .map(({ type }) => type)
        .join(' ')
        .replace(/(text )+/g, 'text '),
    ).toBe(
      'run_start model_start model_end tool_call tool_result model_start text reset retry model_start reasoning text model_end run_end',
    );
    expect(foldEvents(all)).toEqual({ text: 'All paid.', reasoning: 'Hm.', seq: all.length, status: 'completed' });
    expect(historyText(await historiesOf(temporal, run.id))).not.toContain('Lost');
  });
});

describe('approvals', () => {
  test('two in parallel are answered in reverse, one edited and one denied, while a small payment goes ahead', async () => {
    const run = await start('clerk', [
      calls(['pay', { usd: 100 }, 'a'], ['pay', { usd: 200 }, 'b'], ['pay', { usd: 1 }]),
      'Done',
    ]);
    await until(async () => expect([await run.approvals(), paid]).toMatchObject([{ length: 2 }, [{ usd: 1 }]]));
    expect((await run.status()).status).toBe('waiting');
    await expect(run.approve('b', { input: { usd: 'all' } })).rejects.toMatchObject({ code: 'invalid_input' });
    await run.approve('b', { input: { usd: 13 } });
    expect((await eventOf(run, 'correction')).reason).toContain('Unlucky');
    await run.approve('b', { input: { usd: 20 } });
    await until(() => expect(paid).toHaveLength(2));
    await run.deny('a', { reason: 'Too much.' });
    await run.result();
    expect(told(4)).toEqual([
      expect.stringContaining('Too much.'),
      'paid 20',
      'paid 1',
      expect.stringContaining('changed the arguments before "pay" ran, to: {"usd":20}'),
    ]);

    expect(await run.deny('a')).toMatchObject({ status: 'denied', answer: { reason: 'Too much.' } });
    await expect(run.approve('a')).rejects.toMatchObject({ code: 'already_answered' });
    await expect(run.approve('c')).rejects.toMatchObject({ code: 'not_found' });
    expect(paid).toHaveLength(2);
  });

  test('silence denies', async () => {
    await (await start('clerk', [call('hurry'), 'Done'])).result();
    expect([told(), paid]).toEqual([[expect.stringContaining('Nobody answered in time.')], []]);
  });

  test('an id that the provider uses again is asked about again, and a plain signal answers', async () => {
    const run = await start('clerk', [
      calls(['pay', { usd: 11 }, 'same']),
      calls(['pay', { usd: 12 }, 'same']),
      'Done',
    ]);
    await run.approve((await eventOf(run, 'approval')).callId);
    const { callId } = await eventOf(run, 'approval', ({ input }) => input.usd === 12);
    await run.approve('same');
    expect(await stack.pawl.approvals()).toMatchObject([{ runId: run.id, callId, tool: 'pay', input: { usd: 12 } }]);
    await temporal.workflow.getHandle(run.id).signal('answerApproval', { callId, approved: true });
    await run.result();
    expect(paid.map(({ usd }) => usd)).toEqual([11, 12]);
  });
});

describe('one thread', () => {
  test('a message sent during the last reply gets its turn, once', async () => {
    const held = gate();
    const run = await start('clerk', [{ text: pieces('First', held.opened) }, 'Second']);
    await eventOf(run, 'text');
    await Promise.all([1, 2].map(() => run.send('In French', { id: 'm1' })));
    held.open();
    expect((await run.result()).output).toBe('Second');
    expect(told(9)).toEqual(['Go', 'First', 'In French']);
    await expect(run.send('Late')).rejects.toMatchObject({ code: 'run_ended' });
  });

  test('messages sent at once take turns in order, and all are kept', async () => {
    const held = gate();
    const threadId = randomUUID();
    const script = ({ messages }) => ({ text: pieces(held.opened, `re ${messages.at(-1).content[0].text}`) });
    const runs = await Promise.all(['a', 'b', 'c', 'd'].map((input) => start('clerk', script, { threadId, input })));
    await until(async () => expect((await runs[2].status()).status).toBe('queued'));
    await expect(start('clerk', script, { threadId, onBusy: 'reject' })).rejects.toMatchObject({ code: 'thread_busy' });
    await runs[2].cancel();
    await expect(runs[2].result()).rejects.toMatchObject({ code: 'cancelled' });
    held.open();
    await runs[3].result();
    expect(told(9)).toEqual(['a', 're a', 'b', 're b', 'd']);
  });

  test('a terminated run ends its stream, and leaves its thread whole and free within 10 s', async () => {
    const threadId = randomUUID();
    const run = await start('clerk', [calls(['pay', { usd: 1 }], ['hang']), 'Again'], { threadId });
    await eventOf(run, 'tool_result');
    const next = await stack.pawl.start('clerk', { threadId, input: 'Next' });
    await temporal.workflow.getHandle(run.id).terminate();
    // Nobody asks after the terminated run, so the worker has to notice by itself.
    await until(() => expect(stack.provider.requests).toHaveLength(2), 10_000);
    await next.result();
    expect(told(3)).toEqual(['paid 1', expect.stringContaining('The run ended while this call ran'), 'Next']);
    expect((await collect(run.events())).at(-1)).toMatchObject({ type: 'run_end', status: 'terminated' });
    await expect(run.result()).rejects.toMatchObject({ code: 'terminated' });
  });

  test("after Temporal's reset the work is done afresh", async () => {
    const run = await start('clerk', [call('pay', { usd: 1 }), 'First', 'Second']);
    const { threadId } = await run.result();
    const [{ events }] = await historiesOf(temporal, run.id);
    const scheduled = events.find(
      (event) => event.activityTaskScheduledEventAttributes?.activityType.name === 'callTool',
    );
    await temporal.workflowService.resetWorkflowExecution({
      namespace: 'default',
      requestId: randomUUID(),
      reason: 'again',
      workflowExecution: { workflowId: run.id },
      workflowTaskFinishEventId: scheduled.activityTaskScheduledEventAttributes.workflowTaskCompletedEventId,
    });
    expect((await temporal.workflow.getHandle(run.id).result()).output).toBe('Second');
    expect((await run.result()).output).toBe('Second');
    expect(new Set(paid.map(({ idempotencyKey }) => idempotencyKey)).size).toBe(2);
    await (await start('clerk', ['Third'], { threadId })).result();
    expect(told(2)).toEqual(['Second', 'Go']);
  });
});

describe('cancel', () => {
  // Counted from the run's end. A heartbeat would take longer to bring the news.
  const ended = (run) => until(async () => expect((await run.status()).status).toBe('cancelled'));

  test("it reaches the provider's connection within 2 s", async () => {
    const run = await start('clerk', [{ text: pieces('So', never) }]);
    await eventOf(run, 'text');
    await run.cancel();
    await ended(run);
    await until(() => expect(stack.provider.requests[0].signal.aborted).toBe(true), 2000);
    expect(foldEvents(await collect(run.events()))).toMatchObject({ text: '', status: 'cancelled' });
  });

  test("it reaches a sub-agent's tool within 2 s, and ends both runs though the tool ignores it", async () => {
    const run = await start('boss', [call('clerk', { input: 'Wait' }), call('hang'), 'Back']);
    await until(() => expect(signals).toHaveLength(1));
    await run.cancel();
    await ended(run);
    await until(() => expect(signals[0].aborted).toBe(true), 2000);
    const error = await run.result().catch((thrown) => thrown);
    expect(error.code).toBe('cancelled');
    expect((await stack.pawl.runs({ parentId: run.id })).items).toMatchObject([{ status: 'cancelled' }]);
    expect((await (await stack.pawl.start('boss', { threadId: error.threadId, input: 'More' })).result()).output).toBe(
      'Back',
    );
  });
});

describe('sub-agents', () => {
  test('one inherits the context, and its usage, events and approvals roll up', async () => {
    const usage = { inputTokens: 10, outputTokens: 5 };
    const script = [call('clerk', { input: 'Pay 50' }), call('pay', { usd: 50 }), { text: 'Paid.' }, { text: 'Done.' }];
    const run = await start(
      'boss',
      script.map((reply) => ({ ...reply, usage })),
      { context: { shop: 'north' } },
    );
    const { callId, subRun } = await eventOf(run, 'approval');
    expect(await run.approvals()).toMatchObject([{ runId: subRun, agent: 'clerk' }]);
    await run.approve(callId);
    expect(await run.result()).toMatchObject({
      output: 'Done.',
      usage: { inputTokens: 40, outputTokens: 20 },
      costUsd: 0.000159,
    });
    expect(paid).toMatchObject([{ usd: 50, shop: 'north' }]);
    expect(stack.provider.requests[0].tools).toMatchObject([{ name: 'clerk', description: 'Pays.' }]);
    expect(stack.provider.requests[1].messages).toEqual([
      { role: 'user', content: [{ type: 'text', text: 'Pay 50' }] },
    ]);
    expect(told()).toEqual(['Paid.']);
    expect(foldEvents(await collect(run.events())).text).toBe('Done.');
  });

  test('as a step, its failure fails the pipeline', async () => {
    const run = await start('line', [call('delegate', { usd: 3 }), { error: { status: 401 } }]);
    await expect(run.result()).rejects.toMatchObject({
      code: 'tool_failed',
      message: expect.stringContaining('invalid_api_key'),
    });
    expect(told()).toEqual(['{"usd":3}']);
  });

  test('nesting stops at the depth limit', async () => {
    const run = await start('mirror', ({ messages }) =>
      messages.length === 1 ? call('mirror', { input: 'Deeper' }) : messages.at(-1).content,
    );
    expect((await run.result()).output).toContain('max_depth');
    expect(stack.provider.requests).toHaveLength(6);
  });
});

test('MCP and source tools run, and one that loops or allocates without end is stopped', async () => {
  const run = await start(
    'outside',
    [calls(['mcp_echo', { message: 'hi' }], ['spin'], ['hog']), call('add', { a: 1, b: 2 }), 'Done'],
    { context: { c: 4 } },
  );
  await run.result();
  expect(stack.provider.requests[0].tools.map(({ name }) => name)).toEqual(['add', 'spin', 'hog', 'mcp_echo']);
  const results = stack.provider.requests[2].messages
    .filter(({ role }) => role === 'tool')
    .map(({ content }) => content);
  expect(results).toEqual(['Echo: hi', expect.stringMatching(/1000 ms/), expect.stringMatching(/memory/), '7']);
  expect((await run.status()).versions.tools).toHaveLength(4);
});

test('a call that is cut off by deleting its run is still entered in the ledger', async () => {
  const attempts = async () =>
    (await stack.pawl.spend({ by: ['agent'] })).find(({ agent }) => agent === 'openai/gpt-4.1');
  const run = await start('openai/gpt-4.1', [{ text: pieces('So', never) }]);
  await eventOf(run, 'text');
  await run.cancel();
  await stack.pawl.threads.delete((await run.result().catch((error) => error)).threadId);
  await until(async () => expect(await attempts()).toMatchObject({ abandoned: 1 }));
});

describe("the app's own code", () => {
  test('slow instructions open the run in an ordinary activity, which holds up no other run', async () => {
    const run = await start('slow', ['Done'], { context: { waitMs: 1200 } });
    await run.result();
    expect(stack.provider.requests[0].system).toBe('At last.');
    const [{ events }] = await historiesOf(temporal, run.id);
    expect(events.flatMap((event) => event.activityTaskScheduledEventAttributes?.activityType.name ?? [])).toEqual([
      'openRun',
      'callModel',
    ]);
  });

  test("its connection error is not taken for the store's", async () => {
    await expect((await start('routed', [])).result()).rejects.toMatchObject({
      code: 'invalid_config',
      message: 'The routing function failed: refused',
    });
  });
});

test('replies that failed a run are not served from the cache again', async () => {
  await expect((await start('cached', () => 'No JSON')).result()).rejects.toMatchObject({ code: 'invalid_output' });
  expect((await (await start('cached', ['[1]'])).result()).output).toEqual([1]);
});

test('a run that bypasses the cache has its sub-agents bypass it too', async () => {
  let answers = 0;
  const script = ({ tools, messages }) => {
    if (!tools?.length) return `[${++answers}]`;
    return messages.length === 1 ? call('cached', { input: 'Count' }) : 'Done';
  };
  const heard = [];
  for (const options of [{}, {}, { cache: false }]) {
    await (await start('asker', script, { options })).result();
    heard.push(...told());
  }
  expect(heard).toEqual(['[1]', '[1]', '[2]']);
});

test('a client on another Temporal does not take a run that it cannot find for terminated', async () => {
  const namespace = randomUUID();
  await temporal.workflowService.registerNamespace({
    namespace,
    workflowExecutionRetentionPeriod: { seconds: 86_400 },
  });
  const stray = await connect({ ...stack.connection, temporal: { ...stack.connection.temporal, namespace } });
  await until(() => stray.ping());
  const run = await start('clerk', [call('pay', { usd: 50 }), 'Done']);
  const { callId } = await eventOf(run, 'approval');
  expect((await stray.run(run.id).status()).status).toBe('waiting');
  await stray.close();
  await run.approve(callId);
  expect((await run.result()).output).toBe('Done');
});
