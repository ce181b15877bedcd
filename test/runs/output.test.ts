import { randomUUID } from 'node:crypto';
import { agent, defineApp, tool } from 'pawl';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { z as z3 } from 'zod/v3';
import { historiesOf, historyText, useTemporal } from '../support/temporal-client.js';
import { call, collect, gate, useTestApp } from '../support/test-app.js';

const model = 'openai/gpt-4o';
const quick = { initialDelay: 10 };
const empty = z.object({});
const seen = { tries: 0, once: 0, slow: 0, meeting: gate(), arrived: 0 };
const contexts = [];
const tools = [
  tool({
    name: 'echo',
    inputSchema: z.object({ text: z.string(), times: z.number().default(1) }),
    execute: ({ text, times }) => text.repeat(times),
  }),
  tool({
    name: 'whoami',
    inputSchema: { type: 'object' },
    execute: (_, { context, runId }) => ({ user: context.user.length, runId }),
  }),
  tool({
    name: 'meet',
    inputSchema: z3.object({ n: z3.number() }),
    async execute({ n }) {
      if (++seen.arrived === 3) seen.meeting.open();
      await seen.meeting.opened;
      return n;
    },
  }),
  tool({
    name: 'flaky',
    inputSchema: empty,
    retry: quick,
    execute: () => (++seen.tries % 4 === 0 ? 'ok' : Promise.reject(new Error('no luck'))),
  }),
  tool({
    name: 'once',
    inputSchema: empty,
    atMostOnce: true,
    execute: () => Promise.reject(new Error(`try ${++seen.once}`)),
  }),
  tool({
    name: 'slow',
    inputSchema: empty,
    timeout: 50,
    retry: { ...quick, maxAttempts: 2 },
    execute: () => new Promise(() => seen.slow++),
  }),
  tool({ name: 'wrong', inputSchema: empty, outputSchema: z.object({ n: z.number() }), execute: () => ({ n: 'one' }) }),
  tool({ name: 'finish', inputSchema: z.object({ verdict: z.string() }) }),
];
const range = z.object({
  from: z.number(),
  to: z.number(),
  code: z
    .string()
    .regex(/^[a-z]+$/i)
    .transform((code) => code.toLowerCase()),
});

const stack = useTestApp(
  defineApp({
    breaker: false,
    hooks: { beforeRequest: (_, { context }) => void contexts.push(context) },
    providers: { roomy: { type: 'compatible' } },
    agents: {
      text: agent({ model, instructions: 'Be brief.', temperature: 0.5, retry: quick }),
      json: agent({ model, output: 'json' }),
      object: agent({ model, output: 'json_object' }),
      range: agent({ model, output: range.refine(({ from, to }) => from < to, '`from` must be below `to`') }),
      list: agent({ model, output: z3.array(z3.string()) }),
      plain: agent({ model, output: { type: 'object', properties: { n: { type: 'integer' } }, required: ['n'] } }),
      free: agent({ model, tools, maxTurns: 4 }),
      forced: agent({ model, toolChoice: tools[0] }),
      chain: agent({ model: [model, 'anthropic/claude-haiku-4-5'], tools, retry: quick }),
      hasty: agent({ model: [model, 'anthropic/claude-haiku-4-5'], retry: quick, timeout: '2s' }),
      tenant: agent({
        model,
        contextSchema: z.object({ user: z.string(), tone: z.string().default('kind') }),
        instructions: ({ tone }) => `Be ${tone}.`,
        tools,
      }),
    },
  }),
);
const temporal = useTemporal();

async function run(name, script, options = {}) {
  stack.provider.script(script);
  return (await stack.pawl.start(name, { input: 'Go', ...options })).result();
}
const lastMessages = (count = 1) => stack.provider.requests.at(-1).messages.slice(-count);
const failing = (status, more = {}) => ({ error: { status, ...more } });

describe('output', () => {
  test.each([
    ['text', 'Hello.', 'Hello.', undefined],
    ['json', 'Sure:\n```json\n[1, {"a": 2}]\n```\nAnything else?', [1, { a: 2 }], undefined],
    ['object', '{"a":1}', { a: 1 }, 'json_object'],
    [
      'range',
      'See [1]. It is {"from":1,"to":2,"code":"ABC"}, I think.',
      { from: 1, to: 2, code: 'abc' },
      'json_schema',
    ],
    ['list', '["a","b"]', ['a', 'b'], 'json_schema'],
    ['plain', '{"n":3}', { n: 3 }, 'json_schema'],
  ])('%s', async (name, reply, output, format) => {
    expect((await run(name, [reply])).output).toEqual(output);
    expect(stack.provider.requests[0].responseFormat?.type).toBe(format);
  });

  test('a miss goes back with its reason: no JSON, the schema, a refinement', async () => {
    const result = await run('range', [
      'No idea.',
      '{"from":"1"}',
      '{"from":3,"to":2,"code":"a"}',
      '{"from":1,"to":2,"code":"a"}',
    ]);
    expect(result.output).toEqual({ from: 1, to: 2, code: 'a' });
    const reasons = stack.provider.requests.slice(1).map(({ messages }) => messages.at(-1).content[0].text);
    expect(reasons).toEqual(
      [/no JSON/, /required property "to"/, /`from` must be below `to`/].map((reason) => expect.stringMatching(reason)),
    );
  });

  test('after three repairs it is invalid_output', async () => {
    await expect(run('plain', () => '{"n":1.5}')).rejects.toMatchObject({ code: 'invalid_output' });
    expect(stack.provider.requests).toHaveLength(4);
  });

  test("options override the agent's, and input may be messages", async () => {
    const input = [
      { role: 'user', content: 'Hi' },
      { role: 'assistant', content: 'Yes?' },
      { role: 'user', content: 'Count' },
    ];
    const options = {
      model: 'roomy/small',
      instructions: 'Count.',
      temperature: 0,
      output: z.object({ n: z.number() }),
    };
    expect(await run('text', ['{"n":1}'], { input, options })).toMatchObject({
      output: { n: 1 },
      model: 'roomy/small',
    });
    expect(stack.provider.requests[0]).toMatchObject({
      system: expect.stringMatching(/^Count\./),
      model: 'small',
      body: { temperature: 0 },
      messages: { length: 3 },
    });
  });

  test('a pattern that backtracks is stopped, and counts as a miss', async () => {
    const output = { type: 'object', properties: { word: { type: 'string', pattern: '^(a+)+$' } } };
    const script = [`{"word":"${'a'.repeat(50)}!"}`, '{"word":"b"}', '{"word":"aa"}'];
    expect((await run('text', script, { options: { output } })).output).toEqual({ word: 'aa' });
    expect(JSON.stringify(lastMessages(3))).toMatch(/Stopped after 2000 ms.*does not match pattern/);
  });

  test('an unknown price is null', async () => {
    expect((await run('openai/no-such-model', ['Hi'])).costUsd).toBeNull();
  });
});

describe('tools', () => {
  test('parallel calls run at the same time, and their results keep their order', async () => {
    await run('free', [{ toolCalls: [1, 2, 3].map((n) => ({ name: 'meet', input: { n } })) }, 'Done']);
    expect(lastMessages(3).map(({ content }) => content)).toEqual(['1', '2', '3']);
  });

  test('one tool is forced and run, by the agent or by a run', async () => {
    await run('forced', [call('echo', { text: 'a "b"' }), 'Done']);
    expect(lastMessages()[0].content).toBe('a "b"');
    await run('free', [call('echo', { text: 'x' }), 'Done'], {
      options: { toolChoice: 'echo', tools: ['echo', 'slow'] },
    });
    expect(stack.provider.requests[2]).toMatchObject({
      toolChoice: { name: 'echo' },
      tools: [{ name: 'echo' }, { name: 'slow' }],
    });
    await expect(run('free', [], { options: { toolChoice: 'nope' } })).rejects.toMatchObject({ code: 'invalid_input' });
  });

  test('the model is told of each way in which a call can fail', async () => {
    const names = ['flaky', 'once', 'slow', 'wrong', 'ghost', 'echo'];
    await run('free', [{ toolCalls: names.map((name) => ({ name, input: {} })) }, 'Sorry']);
    const told = [
      /no luck/,
      /try 1$/,
      /timed out after 50 ms/,
      /outputSchema.*n:/,
      /no such tool/,
      /required property "text"/,
    ];
    expect(lastMessages(6).map(({ content }) => content)).toEqual(
      told.map((pattern) => expect.stringMatching(pattern)),
    );
    expect(seen).toMatchObject({ tries: 3, once: 1, slow: 2 });
  });

  test("a tool without execute ends the run, as does a caller's own", async () => {
    expect((await run('free', [call('finish', { verdict: 'fine' })])).output).toEqual({ verdict: 'fine' });
    const options = { callerTools: [{ name: 'weather', inputSchema: { type: 'object' } }] };
    const { toolCalls, threadId } = await run(
      'text',
      [{ toolCalls: [1, 2].map((day) => ({ name: 'weather', input: { day } })) }],
      { options },
    );
    expect(toolCalls.map(({ input }) => input)).toEqual([{ day: 1 }, { day: 2 }]);
    expect((await run('text', ['Sunny'], { threadId })).output).toBe('Sunny');
  });

  test('a model that never stops calling ends in max_turns', async () => {
    await expect(run('free', () => call('echo', { text: 'a' }))).rejects.toMatchObject({ code: 'max_turns' });
    expect(stack.provider.requests).toHaveLength(4);
  });

  test('context is checked, reaches tools and instructions, and never the model', async () => {
    const id = randomUUID();
    await run('tenant', [call('whoami'), 'Done'], { id, context: { user: 'tenant-secret', plan: 'pro' } });
    // Budgets and hooks get the schema's defaults, and also the fields that it strips.
    expect(contexts.at(-1)).toEqual({ user: 'tenant-secret', plan: 'pro', tone: 'kind' });
    expect(stack.provider.requests[1].system).toBe('Be kind.');
    expect(JSON.parse(lastMessages()[0].content)).toEqual({ user: 13, runId: id });
    expect(JSON.stringify(stack.provider.requests.map(({ body }) => body))).not.toContain('tenant-secret');
    await expect(run('tenant', [], { context: { user: 1 } })).rejects.toMatchObject({
      code: 'invalid_input',
      message: expect.stringContaining('user'),
    });
  });
});

describe('fallback', () => {
  const models = () => stack.provider.requests.map(({ protocol }) => (protocol === 'anthropic' ? 'B' : 'A')).join('');

  test('a transient failure is tried three times, and Retry-After is honoured', async () => {
    const result = await run('chain', [
      failing(429, { retryAfterMs: 400 }),
      failing(503),
      { text: ['a', 'b'], fault: { type: 'cut' } },
      'From B',
    ]);
    expect(result).toMatchObject({
      output: 'From B',
      model: 'anthropic/claude-haiku-4-5',
      failures: [{ model, code: 'provider_unavailable' }],
    });
    expect(models()).toBe('AAAB');
    const [first, second] = stack.provider.requests;
    expect(second.receivedAt - first.receivedAt).toBeGreaterThanOrEqual(400);
  });

  test('a call that times out is tried again', async () => {
    expect((await run('hasty', [{ text: ['a', 'b'], fault: { type: 'stall' } }, 'In time', 'In time'])).model).toBe(
      model,
    );
  });

  test('a bad key is sent once, and the run stays with the next model', async () => {
    await run('chain', [failing(401), call('echo', { text: 'a' }), 'Done']);
    expect(models()).toBe('ABB');
  });

  test('a model that was only down is tried again when its stand-in fails later', async () => {
    await run('chain', [failing(500), failing(500), failing(500), call('echo', { text: 'a' }), failing(400), 'Done']);
    expect(models()).toBe('AAABBA');
  });

  test("a spent chain has the models' own code where they failed alike", async () => {
    await expect(run('chain', () => failing(401))).rejects.toMatchObject({ code: 'invalid_api_key' });
    await expect(run('chain', [failing(401), failing(400)])).rejects.toMatchObject({ code: 'all_models_failed' });
  });
});

describe('ids and sizes', () => {
  test('the same id gives the same run, at once and afterwards, and other input is refused', async () => {
    const id = randomUUID();
    const results = await Promise.all([1, 2, 3].map(() => run('text', () => 'Once', { id })));
    results.push(await run('text', () => 'Twice', { id }), await stack.pawl.run(id).result());
    expect(new Set(results.map((result) => JSON.stringify(result))).size).toBe(1);
    expect(stack.provider.requests).toHaveLength(1);
    await expect(run('text', [], { id, input: 'Other' })).rejects.toMatchObject({ code: 'id_conflict' });
    await expect(stack.pawl.run('nothing').status()).rejects.toMatchObject({ code: 'not_found' });
  });

  test("Temporal's own client starts runs, and a workflow id used again does the work afresh", async () => {
    const workflowId = randomUUID();
    const execute = (input) =>
      temporal.workflow.execute('runAgent', { workflowId, taskQueue: stack.connection.taskQueue, args: [input] });
    stack.provider.script(['One', 'Two']);
    expect(await execute({ agent: 'text', input: 'Go' })).toMatchObject({ output: 'One', usage: { outputTokens: 1 } });
    expect((await execute({ agent: 'text', input: 'Go' })).output).toBe('Two');
    expect((await stack.pawl.run(workflowId).result()).output).toBe('Two');
    for (const [input, type] of [
      [{ agent: 'nobody', input: 'Go' }, 'unknown_agent'],
      [{ agent: 'text' }, 'invalid_input'],
      [undefined, 'invalid_input'],
    ]) {
      await expect(execute(input)).rejects.toMatchObject({ cause: { type } });
    }
  });

  test('a run that is started again by hand keeps its owner', async () => {
    const owner = stack.pawl.forOwner('north');
    stack.provider.script(['One', 'Two']);
    const first = await owner.start('text', { input: 'Go' });
    await first.result();
    const [{ events }] = await historiesOf(temporal, first.id);
    const input = JSON.parse(historyText(events[0].workflowExecutionStartedEventAttributes.input.payloads[0].data));
    await temporal.workflow.execute('runAgent', {
      workflowId: first.id,
      taskQueue: stack.connection.taskQueue,
      args: [input],
    });
    expect((await owner.run(first.id).result()).output).toBe('Two');
  });

  test('a thread goes on with another agent', async () => {
    const { threadId } = await run('free', [call('echo', { text: 'a' }), 'First']);
    await run('text', ['Second'], { threadId, input: 'More', options: { model: 'anthropic/claude-haiku-4-5' } });
    expect(JSON.stringify(lastMessages(9))).toMatch(/Go.*echo.*First.*More/);
  });

  test('5 MB of input, of tool result and of output stay out of history', async () => {
    const big = 'abcd '.repeat(1_000_000);
    const id = randomUUID();
    const script = [call('echo', { text: 'wxyz ', times: 1_000_000 }), JSON.stringify({ big })];
    const result = await run('free', script, { id, input: big, options: { model: 'roomy/large', output: 'json' } });
    expect(result.output.big === big).toBe(true);
    const [input, , toolResult] = stack.provider.requests[1].messages;
    expect([input.content[0].text.length, toolResult.content.length]).toEqual([5_000_000, 5_000_000]);
    expect(historyText(await historiesOf(temporal, id)).length).toBeLessThan(100_000);
  });

  test('input past a limit, or of the wrong shape, is refused before a run exists', async () => {
    const id = randomUUID();
    const deep = JSON.parse(`${'{"a":'.repeat(100)}1${'}'.repeat(100)}`);
    for (const [options, message] of [
      [{ input: 'a'.repeat(17 * 1024 * 1024) }, /limit is 16777216/],
      [{ context: deep }, /nested/],
      [{ options: { temprature: 1 } }, /unknown field "temprature"/],
      [{ input: [] }, /message/],
      [{ options: { model: Array(51).fill(model) } }, /up to 50/],
    ]) {
      await expect(stack.pawl.start('text', { id, input: 'Go', ...options })).rejects.toMatchObject({
        code: 'invalid_input',
        message: expect.stringMatching(message),
      });
    }
    await expect(collect(stack.pawl.run(id).events())).rejects.toMatchObject({ code: 'not_found' });
  });
});
