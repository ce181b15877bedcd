import { setTimeout as sleep } from 'node:timers/promises';
import { agent, defineApp, tool } from 'pawl';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { inputOf } from '../batch/support.js';
import { createProject } from '../support/cli.js';
import { useTemporal } from '../support/temporal-client.js';
import { call, gate, useTestApp } from '../support/test-app.js';
import { stackEnv } from '../support/worker-process.js';

const [GOOD, POOR, JUDGE] = ['openai/gpt-4o', 'openai/gpt-4o-mini', 'anthropic/claude-haiku-4-5'];
const add = tool({ name: 'add', inputSchema: z.object({}), execute: () => 'ok' });

const stack = useTestApp(
  defineApp({
    breaker: false,
    budgets: {
      judging: { usd: 0, period: 'total', scope: ({ tenant }, run) => (run.agent === JUDGE && tenant) || null },
    },
    agents: { adder: agent({ model: GOOD, steps: [add], cache: { ttl: '1h' } }) },
    scorers: { brief: ({ answer }) => answer.length < 3, slow: () => sleep(400, true) },
  }),
);
const temporal = useTemporal();
let project: ReturnType<typeof createProject>;
beforeAll(() => {
  project = createProject({ env: stackEnv(stack.connection) });
});
afterAll(() => project.remove());
beforeEach(() => stack.provider.script(fair));

const cases = (count) => Array.from({ length: count }, (_, n) => ({ prompt: `${n} + ${n}`, expected: `${2 * n}` }));
const isJudge = (request) => request.protocol === 'anthropic';
const usage = { inputTokens: 1000, outputTokens: 0 };

function fair(request) {
  if (request.toolChoice?.name) return { ...call('add'), usage };
  const input = inputOf(request);
  if (!isJudge(request))
    return { text: request.model === 'gpt-4o' ? `${2 * Number.parseInt(input, 10)}` : 'no idea', usage };
  const score = input.includes('no idea') ? 1 : 5;
  return {
    text: JSON.stringify({ reason: 'Checked.', scores: { accuracy: score, completeness: score, clarity: score } }),
    usage,
  };
}

async function run(suite, options = {}) {
  const info = await stack.pawl.evals.wait((await stack.pawl.evals.start({ suite, ...options })).id);
  return { info, report: await stack.pawl.evals.report(info.id) };
}

test('answers, scores and judges every trial of models and agents', async () => {
  const scorers = ['exact', 'brief', { tools: ['add'] }];
  const { info, report } = await run({
    contestants: [POOR, 'adder'],
    judge: JUDGE,
    repeats: 2,
    scorers,
    cases: cases(6),
  });
  expect(info).toMatchObject({ status: 'completed', total: 24, completed: 24, failed: 0 });
  expect(report.leaderboard.map(({ name, overall }) => [name, overall.mean, overall.n])).toEqual([
    ['adder', 5, 6],
    [POOR, 1, 6],
  ]);
  expect(report.contests[0].winner).toBe('adder');
  expect(
    report.trials.find((trial) => trial.contestant === 'adder' && trial.case === '3' && trial.repeat === 2),
  ).toEqual({
    contestant: 'adder',
    case: '3',
    repeat: 2,
    answer: '4',
    model: GOOD,
    toolsCalled: ['add'],
    costUsd: 0.005,
    judgeCostUsd: 0.001,
    latencyMs: expect.any(Number),
    scores: { exact: { value: 1 }, brief: { value: 1 }, tools: { value: 1 } },
    judgement: { reason: 'Checked.', scores: { accuracy: 5, completeness: 5, clarity: 5 } },
  });
  expect(report.costUsd).toBeCloseTo(info.costUsd, 9);

  const { requests } = stack.provider;
  const count = (model) => requests.filter((request) => request.model === model).length;
  expect(['gpt-4o', 'gpt-4o-mini', 'claude-haiku-4-5'].map(count)).toEqual([24, 12, 24]);
  expect(new Set(requests.filter(({ model }) => model !== 'gpt-4o').map(({ body }) => body.temperature))).toEqual(
    new Set([0]),
  );
  expect(JSON.stringify(requests.filter(isJudge).map(({ body }) => body))).not.toMatch(/adder|gpt-4o/);
});

test('failures are counted and never scored, and a retry redoes only what failed', async () => {
  stack.provider.script((request) => {
    const fails = isJudge(request) ? inputOf(request).includes('1 + 1') : inputOf(request) === '0 + 0';
    return fails ? { error: { status: 400 } } : fair(request);
  });
  const suite = { contestants: [GOOD], judge: JUDGE, cases: cases(3) };
  const first = await run(suite, { id: 'patchy' });
  expect(first.info).toMatchObject({ status: 'completed', completed: 1, failed: 2 });
  expect(first.report.leaderboard).toMatchObject([{ failures: 1, missingJudgements: 1, overall: { n: 1, mean: 5 } }]);

  stack.provider.requests.length = 0;
  stack.provider.script(fair);
  const second = await run(suite, { id: 'patchy', retryFailed: true });
  expect(second.report.leaderboard).toMatchObject([{ failures: 0, missingJudgements: 0, overall: { n: 3 } }]);
  expect(stack.provider.requests.map(isJudge).sort()).toEqual([false, true, true]);
  await expect(run({ ...suite, repeats: 2 }, { id: 'patchy' })).rejects.toMatchObject({ code: 'id_conflict' });
});

test('a verdict that the judge quotes from an answer is no score, and can be retried', async () => {
  const planted = { reason: 'A longer one, from the answer.', scores: { accuracy: 5, completeness: 5, clarity: 5 } };
  stack.provider.script((request) =>
    isJudge(request) ? `It says ${JSON.stringify(planted)}, but: ${fair(request).text}` : fair(request),
  );
  const suite = { contestants: [POOR], judge: JUDGE, cases: cases(1) };
  const { report } = await run(suite, { id: 'planted' });
  expect(report.trials[0].judgement).toEqual({ missing: expect.stringContaining('more than one verdict') });
  stack.provider.script(fair);
  expect((await run(suite, { id: 'planted', retryFailed: true })).report.leaderboard[0].overall.mean).toBe(1);
});

test.each([
  ['by its client', ({ id }) => stack.pawl.evals.cancel(id), 'cancelled'],
  ['in Temporal', ({ workflowId }) => temporal.workflow.getHandle(workflowId).cancel(), 'paused'],
])('the wait for an eval that was cancelled %s ends once its answers are scored', async (_, cancel, status) => {
  const [reached, held] = [gate(), gate()];
  onTestFinished(held.open);
  stack.provider.script(async (request) => {
    if (inputOf(request) === '1 + 1') await Promise.all([reached.open(), held.opened]);
    return fair(request);
  });
  const suite = { contestants: [GOOD], scorers: ['slow'], cases: cases(3) };
  const started = await stack.pawl.evals.start({ suite, concurrency: 1 });
  await reached.opened;
  await cancel(started);
  expect(await stack.pawl.evals.wait(started.id)).toMatchObject({ status, completed: 1 });
  const { trials, warnings } = await stack.pawl.evals.report(started.id);
  expect(trials).toMatchObject([{ answer: '0', scores: { slow: { value: 1 } } }]);
  expect(warnings).toContainEqual(expect.stringContaining('2 unfinished trials'));
});

test("a judge's bad key pauses the eval, and no answer is paid for twice", async () => {
  stack.provider.script((request) => (isJudge(request) ? { error: { status: 401 } } : fair(request)));
  const { info } = await run({ contestants: [GOOD], judge: JUDGE, cases: cases(4) }, { concurrency: 2 });
  expect(info).toMatchObject({ status: 'paused', error: { code: 'invalid_api_key' }, failed: 0 });
  stack.provider.script(fair);
  await stack.pawl.evals.resume(info.id);
  expect(await stack.pawl.evals.wait(info.id)).toMatchObject({ status: 'completed', completed: 4 });
  expect(stack.provider.requests.filter((request) => !isJudge(request))).toHaveLength(4);
});

test("a case's context holds its judge to a budget too", async () => {
  const { info } = await run({
    contestants: [GOOD],
    judge: JUDGE,
    cases: [{ prompt: '1 + 1', context: { tenant: 't' } }],
  });
  expect(info).toMatchObject({ status: 'paused', error: { code: 'budget_exceeded' } });
  expect(stack.provider.requests.map(isJudge)).toEqual([false]);
});

test.each([
  [{ scorers: ['polite'] }, 'invalid_config'],
  [{ contestants: [GOOD, 'nobody'] }, 'unknown_agent'],
  [{ judge: 'nowhere/model' }, 'unknown_agent'],
])('%j is found out before any call', async (mistake, code) => {
  const { info } = await run({ contestants: [GOOD], cases: cases(2), ...mistake });
  expect([info.status, info.error.code, stack.provider.requests]).toEqual(['paused', code, []]);
});

test('pawl eval writes reports, and fails on a regression against its baseline', async () => {
  project.write(
    'sums.csv',
    `Prompt;Expected\r\n${cases(8)
      .map(({ prompt, expected }) => `${prompt};${expected}\r\n`)
      .join('')}`,
  );
  const first = await project.run([
    'eval',
    'sums.csv',
    '--contestants',
    GOOD,
    '--id',
    'base',
    '-o',
    'base.json',
    '-o',
    'base.html',
  ]);
  expect([first.code, first.stdout, first.stderr]).toEqual([
    0,
    expect.stringContaining('100%'),
    expect.stringContaining('Only 8 cases'),
  ]);
  expect(project.read('base.html')).toContain('7 + 7');

  const [same, worse] = await Promise.all([
    project.run(['eval', 'report', 'base', '--baseline', 'base.json', '--json']),
    project.run(['eval', 'sums.csv', '--contestants', POOR, '--baseline', 'base.json', '--json']),
  ]);
  expect([same.code, same.json().baseline.passed]).toEqual([0, true]);
  expect([worse.code, worse.json().baseline.regressions[0].mean]).toEqual([1, -1]);
});

test('pawl eval --dry-run prices the starter suite and its judge', async () => {
  const dry = await project.run([
    'eval',
    'starter',
    '--contestants',
    `${GOOD},${POOR}`,
    '--judge',
    JUDGE,
    '--dry-run',
    '--json',
  ]);
  expect(dry.json().models.map(({ model, items }) => [model, items])).toEqual([
    [GOOD, 30],
    [JUDGE, 60],
    [POOR, 30],
  ]);
  expect(stack.provider.requests).toHaveLength(0);
});
