import { agent, defineApp, tool } from 'pawl';
import { createModels } from 'pawl/models';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { progressLine } from '../../src/cli/jobs/progress-bar.js';
import { createProject } from '../support/cli.js';
import { type Postgres, startPostgres } from '../support/postgres.js';
import { useTemporal } from '../support/temporal-client.js';
import { call, collect, gate, useTestApp } from '../support/test-app.js';
import { stackEnv } from '../support/worker-process.js';
import { echo, inputOf, numbered } from './support.js';

let ran = [];
let tenantUsd = 0;
let sharedUsd = 1000;
const act = (name, more = {}) =>
  tool({ name, inputSchema: z.object({}), execute: () => ran.push(name), retry: { maxAttempts: 1 }, ...more });
const model = 'openai/gpt-4o';
const helper = agent({ model, description: 'Helps.' });

// The crash test and the evals run on SQLite.
let postgres: Postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres.stop());

const stack = useTestApp(
  defineApp({
    breaker: false,
    budgets: {
      shared: { usd: () => sharedUsd, period: 'total' },
      tenant: { usd: () => tenantUsd, period: 'total', scope: ({ tenant }) => tenant ?? null },
    },
    agents: {
      helper,
      echo: agent({ model, retry: { maxAttempts: 1 } }),
      typed: agent({ model, output: z.object({ n: z.number() }), instructions: ({ shop }) => `Work for ${shop}.` }),
      chained: agent({ model: [model, 'anthropic/claude-haiku-4-5'] }),
      pipeline: agent({ model, steps: [act('charge'), act('ship')] }),
      once: agent({
        model,
        steps: [
          act('wire', { atMostOnce: true, execute: () => (ran.push('wire') > 1 ? 'sent' : new Promise(() => {})) }),
        ],
      }),
      gated: agent({ model, steps: [act('pay', { needsApproval: true })] }),
      looping: agent({ model, tools: [act('look')], maxTurns: 30 }),
      boss: agent({ model, tools: [helper] }),
    },
  }),
  () => ({ databaseUrl: postgres.url }),
);
const temporal = useTemporal();
beforeEach(() => {
  ran = [];
  stack.provider.script(echo);
});

const badKey = { error: { status: 401, code: 'invalid_api_key' } };
const asked = () => stack.provider.requests.map(inputOf);
const rows = (id) => collect(stack.pawl.batches.results(id));
const outputs = async (id) => (await rows(id)).map((row) => row.output ?? row.error.code);
const run = async (options) =>
  stack.pawl.batches.wait((await stack.pawl.batches.start({ agent: 'echo', ...options })).id);
const resume = async (id, options?) => stack.pawl.batches.wait((await stack.pawl.batches.resume(id, options)).id);
const until = (check) => vi.waitFor(check, { timeout: 55_000, interval: 25 });
const reaches = (id, counts) => until(async () => expect(await stack.pawl.batches.status(id)).toMatchObject(counts));
const obey = (request) => (request.toolChoice?.name ? call(request.toolChoice.name) : echo(request));

/** Answers at once, except that the inputs which match wait for the gate. */
function holding(matches) {
  const held = gate();
  onTestFinished(held.open);
  stack.provider.script(async (request) => {
    if (matches(inputOf(request), request)) await held.opened;
    return echo(request);
  });
  return held;
}

test('runs mixed items from a stream, and gives a row for each in input order', async () => {
  stack.provider.script((request) => {
    if (inputOf(request) === 'bad') return { error: { status: 400, message: 'No such thing' } };
    const usage = { inputTokens: 1000, outputTokens: 100 };
    return {
      text: request.responseFormat ? '{"n":7}' : echo(request),
      usage,
      delayMs: inputOf(request) === 'a' ? 50 : 0,
    };
  });
  async function* items() {
    yield { id: 'first', input: 'a' };
    yield { input: 'b', agent: 'typed', context: { shop: 'north' } };
    yield 'bad';
    yield { input: 'c', options: { model: 'anthropic/claude-haiku-4-5' } };
    yield { input: 'd', agent: 'nobody' };
    yield { input: 'e', options: { budgetUsd: 0 } };
  }
  const batch = await run({ items: items() });

  const usage = { inputTokens: 1000, outputTokens: 100 };
  expect(await rows(batch.id)).toEqual([
    { id: 'first', output: 're: a', usage, costUsd: 0.0035 },
    { id: '2', output: { n: 7 }, usage, costUsd: 0.0035 },
    { id: '3', error: { code: 'invalid_request', message: expect.stringContaining('No such thing') } },
    { id: '4', output: 're: c', usage, costUsd: 0.0015 },
    { id: '5', error: { code: 'unknown_agent', message: expect.stringContaining('nobody') } },
    { id: '6', error: { code: 'budget_exceeded', message: expect.any(String) } },
  ]);
  expect(batch).toMatchObject({ status: 'completed', total: 6, completed: 3, failed: 3, costUsd: 0.0085 });
  expect(stack.provider.requests.find((request) => inputOf(request) === 'b').system).toContain('Work for north.');

  const page = await stack.pawl.batches.items(batch.id, { status: 'failed', limit: 2 });
  const rest = await stack.pawl.batches.items(batch.id, { status: 'failed', cursor: page.next });
  expect([page.items.map(({ id }) => id), rest.items.map(({ id }) => id), rest.next]).toEqual([
    ['3', '5'],
    ['6'],
    undefined,
  ]);
  expect(await stack.pawl.run(rest.items[0].runId).status()).toMatchObject({ status: 'failed', batchId: batch.id });
});

test('a blank system message is left out of an item, a run and a bare call', async () => {
  const user = { role: 'user', content: 'a' };
  const blanks = ['', ' \n', null, [], [{ type: 'text', text: '' }]];
  const input = [...blanks.map((content, at) => ({ role: at % 2 ? 'developer' : 'system', content })), user];
  const items = [
    { custom_id: 'chat', body: { model: 'gpt-4o', messages: input } },
    { input: 'a', system: ' ', options: { temperature: null } },
  ];
  await run({ items });
  await (await stack.pawl.start('echo', { input })).result();
  const models = createModels({ providers: { mine: stack.provider.config() } });
  await models.generate({ model: 'mine/m', messages: input });
  expect(stack.provider.requests.map(({ system, messages }) => [system || '', messages.length])).toEqual(
    Array(4).fill(['', 1]),
  );

  const start = (input) => stack.pawl.start('echo', { input });
  await expect(start(input.slice(0, -1))).rejects.toThrow('The input is empty');
  await expect(start([input[0], { role: 'system', contnet: 'Be brief.' }, user])).rejects.toThrow(
    'messages[1] is empty',
  );
});

test('a bad item, however late, starts nothing and leaves the id free', async () => {
  const items = [...numbered(1300), { input: 'x', temprature: 1 }];
  await expect(run({ id: 'late', items })).rejects.toMatchObject({
    code: 'invalid_input',
    message: expect.stringContaining('Item 1301'),
  });
  await expect(run({ items: ['a'], concurrency: 0 })).rejects.toMatchObject({ code: 'invalid_input' });
  await expect(run({ items: ['a'], agent: undefined })).rejects.toThrow('names no agent');
  expect(asked()).toEqual([]);
  expect(await run({ id: 'late', items: ['a'] })).toMatchObject({ total: 1, completed: 1 });
});

test('the same id is the same batch, and retryFailed redoes only the failures', async () => {
  stack.provider.script((request) => (inputOf(request) === 'b' ? { error: { status: 500 } } : echo(request)));
  const batch = { id: 'same', items: ['a', 'b', 'c'] };
  expect(await Promise.all([run(batch), run(batch)])).toMatchObject([{ failed: 1 }, { failed: 1 }]);
  stack.provider.script(echo);
  expect(await run(batch)).toMatchObject({ completed: 2, failed: 1 });
  for (const other of [{ items: ['a', 'b'] }, { items: ['a', 'b', 'd'] }, { agent: 'typed' }])
    await expect(run({ ...batch, ...other })).rejects.toMatchObject({ code: 'id_conflict' });

  expect(await run({ ...batch, retryFailed: true })).toMatchObject({ status: 'completed', completed: 3, failed: 0 });
  expect(await outputs('same')).toEqual(['re: a', 're: b', 're: c']);
  expect(asked().sort()).toEqual(['a', 'b', 'b', 'c']);
});

test('a provider that has stalled keeps only its share of the slots', async () => {
  const held = holding((_, request) => request.protocol === 'anthropic');
  const slow = numbered(8, 'slow').map((input) => ({ input, agent: 'anthropic/claude-haiku-4-5' }));
  const { id } = await stack.pawl.batches.start({ agent: 'echo', items: [...slow, ...numbered(12)], concurrency: 4 });
  await reaches(id, { completed: 12 });
  await until(() => expect(asked().filter((input) => input.startsWith('slow'))).toHaveLength(4));
  held.open();
  expect(await stack.pawl.batches.wait(id)).toMatchObject({ completed: 20 });
});

test('more items than a chunk holds run at once, and never more than the concurrency', async () => {
  const held = holding(() => true);
  const { id } = await stack.pawl.batches.start({ agent: 'echo', items: numbered(125), concurrency: 110 });
  await until(() => expect(asked()).toHaveLength(110));
  held.open();
  await stack.pawl.batches.wait(id);
  expect(await outputs(id)).toEqual(numbered(125).map((input) => `re: ${input}`));
  expect([asked().length, stack.provider.stats.maxInFlight]).toEqual([125, 110]);
});

test.each([
  ['a bad key', 'invalid_api_key', 'echo', () => badKey],
  ['a spent quota', 'quota_exhausted', 'echo', () => ({ error: { status: 429, code: 'insufficient_quota' } })],
  [
    'a chain with one of each',
    'all_models_failed',
    'chained',
    ({ protocol }) => (protocol === 'anthropic' ? badKey : { error: { status: 429, code: 'insufficient_quota' } }),
  ],
])('%s pauses the batch, and it goes on from there', async (_, code, name, refuse) => {
  stack.provider.script((request) => (asked().length > 2 ? refuse(request) : echo(request)));
  const paused = await run({ agent: name, items: numbered(6), concurrency: 1 });
  expect(paused).toMatchObject({ status: 'paused', error: { code }, completed: 2, failed: 0 });
  expect(new Set(asked()).size).toBe(3);

  stack.provider.requests.length = 0;
  stack.provider.script(echo);
  const resumed = await resume(paused.id);
  expect([resumed.status, resumed.error, asked()]).toEqual(['completed', undefined, numbered(6).slice(2)]);
});

test("one tenant's spent budget holds back its items, while the others of the same agent finish", async () => {
  tenantUsd = 0;
  const items = ['a', 'b', 'c', 'd'].map((input, index) => ({ input, context: index % 2 ? {} : { tenant: 't' } }));
  const paused = await run({ items, concurrency: 1 });
  expect(paused).toMatchObject({ status: 'paused', error: { code: 'budget_exceeded' }, completed: 2, failed: 0 });
  expect(await resume(paused.id)).toMatchObject({ status: 'paused', completed: 2, failed: 0 });
  tenantUsd = 10;
  await resume(paused.id);
  expect([await outputs(paused.id), asked()]).toEqual([
    ['re: a', 're: b', 're: c', 're: d'],
    ['b', 'd', 'a', 'c'],
  ]);
});

test('a spent budget that all share pauses the batch without trying every item', async () => {
  sharedUsd = 0;
  const paused = await run({ items: numbered(3), concurrency: 1 });
  const { items } = await stack.pawl.batches.items(paused.id);
  expect([paused.status, items.map(({ runId }) => runId !== undefined)]).toEqual(['paused', [true, false, false]]);
  sharedUsd = 1000;
  expect(await resume(paused.id)).toMatchObject({ status: 'completed', completed: 3 });
});

test('so does a model with no price, which a budget cannot hold', async () => {
  const paused = await run({ agent: 'openai/unheard-of', items: numbered(3), concurrency: 1 });
  const { items } = await stack.pawl.batches.items(paused.id);
  expect(paused.error.message).toContain('no known price');
  expect([paused.status, items.map(({ runId }) => runId !== undefined)]).toEqual(['paused', [true, false, false]]);
});

test("a model that the key may not use holds back its items, and not the provider's other models", async () => {
  stack.provider.script((request) => (request.model === 'gpt-4o-mini' ? { error: { status: 403 } } : echo(request)));
  const items = ['a', 'b', 'c', 'd'].map((input, index) => ({
    input,
    options: { model: index % 2 ? model : 'openai/gpt-4o-mini' },
  }));
  const paused = await run({ items, concurrency: 1 });
  expect(paused).toMatchObject({ status: 'paused', error: { code: 'invalid_api_key' }, completed: 2, failed: 0 });
  expect(asked()).toEqual(['a', 'b', 'd']);
});

test('an item that is paused half-way runs no tool twice', async () => {
  stack.provider.script((request) => (ran.length === 1 ? badKey : obey(request)));
  const { id } = await run({ agent: 'pipeline', items: ['order'] });
  stack.provider.script(obey);
  expect(await resume(id)).toMatchObject({ completed: 1 });
  expect(ran).toEqual(['charge', 'ship']);
  const answered = stack.provider.requests.filter(({ outcome }) => outcome === 'answered');
  expect(
    answered
      .at(-1)
      .messages.map(({ role }) => role)
      .join(),
  ).toBe('user,assistant,tool,assistant,tool');
  expect((await rows(id))[0].usage.inputTokens).toBe(answered.reduce((sum, { usage }) => sum + usage.inputTokens, 0));
});

test.each([
  ['cancelled', ({ id }) => stack.pawl.batches.cancel(id), { status: 'cancelled' }],
  [
    'terminated',
    ({ workflowId }) => temporal.workflow.getHandle(workflowId).terminate(),
    { status: 'paused', error: { code: 'terminated' } },
  ],
])('a batch that was %s resumes, and repeats only the calls in flight', async (_, stop, stopped) => {
  holding((input) => input > 'item 2');
  const batch = await stack.pawl.batches.start({ agent: 'echo', items: numbered(6), concurrency: 2 });
  await until(() => expect(asked()).toHaveLength(4));
  await stop(batch);
  expect(await stack.pawl.batches.wait(batch.id)).toMatchObject({ ...stopped, completed: 2, failed: 0 });
  await until(() => expect(stack.provider.stats.inFlight).toBe(0));
  expect(await outputs(batch.id)).toEqual(['re: item 1', 're: item 2', ...Array(4).fill('cancelled')]);

  stack.provider.script(echo);
  expect(await resume(batch.id)).toMatchObject({ status: 'completed', completed: 6 });
  expect(asked().sort()).toEqual([...numbered(6), 'item 3', 'item 4'].sort());
});

test('the items of a terminated chunk go to the next', async () => {
  holding(() => true);
  const batch = await stack.pawl.batches.start({ agent: 'echo', items: ['a'] });
  await until(() => expect(asked()).toHaveLength(1));
  stack.provider.script(echo);
  const [{ runId }] = (await stack.pawl.batches.items(batch.id)).items;
  await temporal.workflow.getHandle((await stack.pawl.run(runId).status()).workflowId).terminate();
  await until(async () => expect(await stack.pawl.run(runId).status()).toMatchObject({ status: 'terminated' }));
  expect(await stack.pawl.batches.wait(batch.id)).toMatchObject({ status: 'completed', completed: 1 });
});

test('one item can be cancelled, and another steered', async () => {
  const held = holding(() => true);
  const { id } = await stack.pawl.batches.start({ agent: 'echo', items: ['a', 'b'] });
  await until(() => expect(asked()).toHaveLength(2));
  const [a, b] = (await stack.pawl.batches.items(id)).items.map(({ runId }) => stack.pawl.run(runId));
  await Promise.all([a.cancel(), b.send('and more')]);
  held.open();
  await stack.pawl.batches.wait(id);
  expect(await outputs(id)).toEqual(['cancelled', 're: and more']);
});

test('items that wait for a person give up their slots', async () => {
  stack.provider.script(obey);
  const items = [{ input: 'a', agent: 'gated' }, { input: 'b', agent: 'gated' }, 'c'];
  const { id } = await stack.pawl.batches.start({ agent: 'echo', items, concurrency: 1 });
  await reaches(id, { status: 'running', completed: 1, waiting: 2 });
  await until(async () => expect(await stack.pawl.approvals()).toHaveLength(2));
  const [first] = await stack.pawl.approvals();
  await stack.pawl.run(first.runId).approve(first.callId);
  await reaches(id, { completed: 2, waiting: 1 });

  await stack.pawl.batches.cancel(id);
  await until(async () => expect(await stack.pawl.approvals()).toEqual([]));
  await stack.pawl.batches.resume(id);
  await until(async () => expect(await stack.pawl.approvals()).toHaveLength(1));
  const [second] = await stack.pawl.approvals();
  await stack.pawl.run(second.runId).approve(second.callId);
  expect(await stack.pawl.batches.wait(id)).toMatchObject({ status: 'completed', completed: 3, waiting: 0 });
  expect(ran).toEqual(['pay', 'pay']);
});

test('an item that grows long, or calls a sub-agent, goes on in its own workflow', async () => {
  stack.provider.script((request) => {
    const [offered] = request.tools.map(({ name }) => name);
    if (offered === 'look' && ran.length < 13) return call('look');
    return offered === 'helper' && request.messages.length === 1 ? call('helper', { input: 'help' }) : echo(request);
  });
  const { id } = await run({ items: [{ input: 'a', agent: 'looping' }, { input: 'b', agent: 'boss' }, 'c'] });
  expect([await outputs(id), ran.length]).toEqual([['re: a', 're: b', 're: c'], 13]);
  const runs = await Promise.all(
    (await stack.pawl.batches.items(id)).items.map(({ runId }) => stack.pawl.run(runId).status()),
  );
  expect(runs.map((each) => each.workflowId === each.id)).toEqual([true, true, false]);

  await stack.pawl.batches.delete(id);
  await expect(stack.pawl.batches.status(id)).rejects.toMatchObject({ code: 'not_found' });
  await expect(stack.pawl.threads.get(runs[2].threadId)).rejects.toMatchObject({ code: 'not_found' });
  expect([
    (await stack.pawl.runs({ batchId: id })).items,
    (await stack.pawl.runs({ parentId: runs[1].id })).items,
  ]).toEqual([[], []]);
});

test('items of one thread go in file order, behind a run that has it, and through a pause', async () => {
  const held = gate();
  stack.provider.script(async (request) => {
    if (inputOf(request) === 'outside') await held.opened;
    return inputOf(request) === 'b' ? badKey : echo(request);
  });
  await stack.pawl.start('echo', { input: 'outside', threadId: 'shared' });
  await until(() => expect(asked()).toEqual(['outside']));
  const items = [...['a', 'b', 'c'].map((input) => ({ input, threadId: 'shared' })), 'd'];
  const { id } = await stack.pawl.batches.start({ agent: 'echo', items });
  await reaches(id, { completed: 1, waiting: 1 });
  held.open();
  expect(await stack.pawl.batches.wait(id)).toMatchObject({ status: 'paused', completed: 2 });
  stack.provider.script(echo);
  await resume(id);
  const said = stack.provider.requests.at(-1).messages.map(({ content }) => content[0].text);
  expect(said).toEqual(['outside', 're: outside', 'a', 're: a', 'b', 're: b', 'c']);

  await stack.pawl.batches.delete(id);
  expect(await stack.pawl.threads.messages('shared')).toHaveLength(8);
});

test("large inputs, outputs and schemas stay out of a chunk's way", async () => {
  const big = 'x'.repeat(2_500_000);
  stack.provider.script((request) => (request.responseFormat ? '{}' : big));
  const schemas = numbered(6).map((input) => ({
    input,
    options: { output: { type: 'object', description: `${input} ${'y'.repeat(750_000)}` } },
  }));
  const { id } = await run({ agent: 'google/gemini-2.5-pro', items: [big, ...schemas], concurrency: 20 });
  expect((await outputs(id)).map((output) => output.length ?? output)).toEqual([big.length, ...Array(6).fill({})]);
});

test('an owner reaches only their own batches', async () => {
  const [ann, bob] = ['ann', 'bob'].map((owner) => stack.pawl.forOwner(owner));
  const batch = { id: 'owned', agent: 'echo', items: ['a'] };
  await ann.batches.wait((await ann.batches.start(batch)).id);
  for (const method of ['status', 'wait', 'items', 'cancel', 'resume', 'delete'])
    await expect(bob.batches[method]('owned')).rejects.toMatchObject({ code: 'not_found' });
  await expect(collect(bob.batches.results('owned'))).rejects.toMatchObject({ code: 'not_found' });
  await expect(ann.evals.status('owned')).rejects.toMatchObject({ code: 'not_found' });
  await expect(bob.batches.start(batch)).rejects.toMatchObject({ code: 'id_conflict' });
  const listed = async (pawl) => [
    (await pawl.batches.list()).items.length,
    (await pawl.runs({ batchId: 'owned' })).items.length,
  ];
  expect([await listed(ann), await listed(bob)]).toEqual([
    [1, 1],
    [0, 0],
  ]);
});

test('pawl batch checks a file, says why it paused, resumes, and writes a table', async () => {
  const files = { 'in.csv': '\ufeffID;Prompt\r\na;sum\r\nb;bad\r\n', 'broken.jsonl': '"fine"\n{"input": }\n' };
  const project = createProject({ files, env: stackEnv(stack.connection) });
  onTestFinished(project.remove);
  const command = ['batch', model, 'in.csv', '--id', 'cli', '--out', 'out.csv'];
  const [dry, broken, typo] = await Promise.all([
    project.run([...command, '--dry-run', '--json']),
    project.run(['batch', 'echo', 'broken.jsonl']),
    project.run(['batch', 'ecko', 'in.csv', '--id', 'cli']),
  ]);
  expect(dry.json()).toMatchObject({
    items: 2,
    inputTokens: 10,
    outputTokens: 1000,
    costUsd: expect.closeTo(0.010025, 9),
  });
  expect([broken.code, broken.stderr]).toEqual([2, expect.stringContaining('broken.jsonl, line 2')]);
  expect([typo.code, typo.stderr, asked()]).toEqual([2, expect.stringContaining('no agent "ecko"'), []]);

  stack.provider.script((request) => (inputOf(request) === 'bad' ? badKey : '=1+1'));
  const paused = await project.run(command);
  expect([paused.code, paused.stderr]).toEqual([
    1,
    expect.stringMatching(/paused.*invalid_api_key.*pawl batch resume cli --out out.csv\n/s),
  ]);
  expect(() => project.read('out.csv')).toThrow('ENOENT');

  stack.provider.script(() => ({ error: { status: 400 } }));
  const resumed = await project.run(command);
  expect([resumed.code, resumed.stderr]).toEqual([
    0,
    expect.stringMatching(/1 of 2 completed, 1 failed.*pawl batch resume cli --out out.csv --retry-failed/s),
  ]);
  expect(project.read('out.csv')).toMatch(/a,"?'=1\+1.*b,,,,,invalid_request/s);
  expect(asked().sort()).toEqual(['bad', 'bad', 'sum']);
});

test('the progress line has the rate, the cost and the time left', () => {
  const batch = { total: 10_000, completed: 2490, failed: 10, waiting: 0, costUsd: 1.5 };
  expect(progressLine(batch, 25)).toBe('█████░░░░░░░░░░░░░░░ 2,500/10,000 · 25.0/s · $1.50 · 5.0 min left · 10 failed');
});

test('an atMostOnce tool that a cancel cut short starts again only when the failed items are retried', async () => {
  stack.provider.script(obey);
  const { id } = await stack.pawl.batches.start({ agent: 'once', items: ['a'] });
  await until(() => expect(ran).toEqual(['wire']));
  await stack.pawl.batches.cancel(id);
  expect(await resume(id)).toMatchObject({ failed: 1 });
  expect([(await rows(id))[0].error.message, ran]).toEqual([
    expect.stringContaining('whether it took effect'),
    ['wire'],
  ]);
  expect(await resume(id, { retryFailed: true })).toMatchObject({ completed: 1 });
});
