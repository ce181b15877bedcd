import { agent, defineApp } from 'pawl';
import { connect } from 'pawl/client';
import { servePawl } from 'pawl/http';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { compileSavedAgent } from '../../src/definitions/saved-agent.js';
import { createGateway } from '../../src/models/gateway.js';
import { createProject } from '../support/cli.js';
import { type Postgres, startPostgres } from '../support/postgres.js';
import { call, useTestApp } from '../support/test-app.js';
import { stackEnv } from '../support/worker-process.js';
import base from './pawl.config.js';
import { authenticate, callerOf, refusal, useService } from './service.js';

const app = { ...base, http: { authenticate, allowModels: true, allowSourceTools: true } };
const stack = useTestApp(app);
const service = useService(stack, app);
const model = 'openai/gpt-4o';
const double = { name: 'double', inputSchema: { type: 'object' }, source: '({ n }) => n * 2' };

let postgres: Postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres?.stop());

describe.each(['sqlite', 'postgres'])('on %s', (dialect) => {
  async function agentsOf(owner) {
    const pawl = await connect({ ...stack.connection, ...(dialect === 'postgres' && { databaseUrl: postgres.url }) });
    onTestFinished(pawl.close);
    return pawl.forOwner(owner).agents;
  }

  test('keeps every version, also of a return to an earlier one', async () => {
    const agents = await agentsOf('versions');
    const [first, second] = ['One \0', 'Two'].map((instructions) => ({ model, instructions }));
    await agents.create('a', first);
    expect((await agents.update('a', first)).version).toBe(1);
    await agents.update('a', second);
    await expect(agents.update('a', first, { ifVersion: 1 })).rejects.toMatchObject({ code: 'id_conflict' });
    expect(await agents.update('a', first, { ifVersion: 2 })).toMatchObject({ version: 3, definition: first });
    expect((await agents.get('a', { version: 2 })).definition).toEqual(second);
    await Promise.all([1, 2, 3].map((seed) => agents.update('a', { ...first, seed })));

    const page = await agents.versions('a', { limit: 4 });
    const all = [...page.items, ...(await agents.versions('a', { cursor: page.next })).items];
    expect(all.map(({ version }) => version)).toEqual([6, 5, 4, 3, 2, 1]);
    expect(all.map(({ parentId }) => parentId)).toEqual([...all.slice(1).map(({ id }) => id), null]);
    expect(all.slice(-3).map(({ change }) => change)).toEqual([
      'changed instructions',
      'changed instructions',
      'created',
    ]);
  });

  test('lists by tag and provider, and deleted ones on request', async () => {
    const agents = await agentsOf('lists');
    const names = async (filter) => (await agents.list(filter)).items.map(({ name }) => name).sort();
    await agents.create('a', { model }, { tags: ['eu', 'beta'] });
    await agents.create('b', { model: [model, 'anthropic/claude-haiku-4-5'] });
    expect((await agents.tag('b', { add: ['eu', 'eu'] })).tags).toEqual(['eu']);
    expect((await agents.tag('a', { remove: ['beta'] })).tags).toEqual(['eu']);
    expect([await names({ tag: 'eu' }), await names({ tag: 'beta' })]).toEqual([['a', 'b'], []]);
    expect(await names({ provider: 'anthropic' })).toEqual(['b']);
    await agents.update('b', { model });
    expect(await names({ provider: 'anthropic' })).toEqual([]);
    const page = await agents.list({ limit: 1 });
    expect([page.items[0].name, ...(await names({ cursor: page.next }))].sort()).toEqual(['a', 'b']);

    await agents.delete('a');
    expect([await names({}), await names({ includeDeleted: true })]).toEqual([['b'], ['a', 'b']]);
    await expect(agents.get('a')).rejects.toMatchObject({ code: 'not_found' });
    await expect(agents.create('a', { model })).rejects.toThrow('Restore it');
    expect(await agents.restore('a')).not.toHaveProperty('deletedAt');
    expect((await (await agentsOf('other')).list()).items).toEqual([]);
  });
});

test('the service answers 503 while the store is down, and recovers', async () => {
  const { url, close } = await servePawl({
    ...stack.connection,
    databaseUrl: postgres.url,
    app,
    port: 0,
    logLevel: 'silent',
  });
  onTestFinished(close);
  const { get, post } = callerOf(url, 'ann-key');
  await postgres.halt();
  const down = await Promise.all([
    ...['/readyz', '/v1/saved-agents', '/v1/runs/any?wait=true', '/v1/runs/any/events'].map((path) => get(path)),
    post('/v1/runs', { agent: 'chat', input: 'Hi' }),
  ]);
  expect(down.map(refusal)).toEqual(Array(5).fill('503 unavailable'));
  await postgres.resume();
  expect((await get('/readyz')).status).toBe(200);
});

test('runs with a registered tool, a tool in source text and a sub-agent of the same owner', async () => {
  const [ann, bob] = [service.as('ann-key'), service.as('bob-key')];
  await bob.post('/v1/saved-agents', { name: 'helper', definition: { model, instructions: "Bob's" } });
  await ann.post('/v1/saved-agents', { name: 'helper', definition: { model, instructions: "Ann's" } });
  const definition = { model, steps: ['whoami', double, { agent: 'helper' }] };
  expect((await ann.post('/v1/saved-agents', { name: 'lead', definition })).status).toBe(201);
  stack.provider.script([
    call('whoami'),
    call('double', { n: 21 }),
    call('helper', { input: 'Help' }),
    'Helped',
    'Done',
  ]);
  expect((await ann.post('/v1/runs?wait=true', { agent: 'lead', input: 'Go' })).body.text).toBe('Done');
  const results = stack.provider.requests[4].messages.filter(({ role }) => role === 'tool');
  expect(results.map(({ content }) => content)).toEqual(['{"tenant":"ann"}', '42', 'Helped']);
  expect(stack.provider.requests[3].system).toBe("Ann's");

  const before = (await ann.get('/v1/saved-agents/helper')).body.versionId;
  const { versionId } = (await ann.send('PUT', '/v1/saved-agents/helper', { definition: { model } })).body;
  const { items } = (await ann.get(`/v1/versions/${before}/diff/${versionId}`)).body;
  expect(items).toEqual([{ path: 'instructions', before: "Ann's" }]);
});

test("a worker gives a saved agent neither an app agent's tools nor another owner's agent, and runs no deleted one", async () => {
  const eve = stack.pawl.forOwner('eve');
  const result = async (name) => (await eve.start(name, { input: 'Go' })).result();
  await stack.pawl.forOwner('flo').agents.create('flos', { model });
  // The client has no app to check these against.
  await eve.agents.create('thief', { model, tools: ['pay'] });
  await eve.agents.create('caller', { model, steps: [{ agent: 'flos' }] });
  await eve.agents.create('chat', { model, instructions: 'Shadow' });
  await eve.agents.create('gone', { model });
  await eve.agents.delete('gone');

  stack.provider.script(({ tools }) => (tools.length > 0 ? call('flos', { input: 'Hi' }) : 'Hi'));
  await Promise.all([
    expect(result('thief')).rejects.toThrow('The app has no tool "pay"'),
    expect(result('flos')).rejects.toMatchObject({ code: 'unknown_agent' }),
    expect(result('caller')).rejects.toThrow('There is no agent "flos"'),
    expect(result('gone')).rejects.toThrow('has been deleted'),
  ]);
  await result('chat');
  expect(stack.provider.requests.at(-1).system).toBe('Be brief.');
});

test('source text does not run for an app that does not allow it, whoever saved it', async () => {
  const host = { app: defineApp({ agents: { a: agent({ model }) } }), gateway: createGateway({ env: {} }) };
  await expect(compileSavedAgent('b', { model, tools: [double] }, host)).rejects.toThrow('http.allowSourceTools');
});

test.each([
  ['chat', { model }, 'The app has an agent "chat"'],
  ['a/b', { model }, '`name`'],
  ['x', { model: 'nowhere/model' }, 'nowhere'],
  ['x', { model: 'http://127.0.0.1/v1' }, 'is not a model'],
  ['x', { model, apiKey: 'secret' }, 'apiKey'],
  ['x', { model, providerOptions: {} }, 'providerOptions'],
  ['x', { model, tools: ['pay'] }, 'The app has no tool "pay"'],
  ['x', { model, tools: [{ name: 'mcp', url: 'http://127.0.0.1/mcp' }] }, ', or `definition.tools.0.inputSchema`'],
  ['x', { model, tools: [{ ...double, name: 'whoami' }] }, 'The app has a tool "whoami"'],
  ['x', { model, tools: [{ ...double, source: '(' }] }, 'tool "double"'],
  ['x', { model, tools: [{ agent: model, name: 'bare' }] }, 'sub-agent'],
  ['x', { model, tools: ['whoami'], steps: ['whoami'] }, '`steps` cannot go with `tools`'],
])('the service refuses %s as %j', async (name, definition, why) => {
  const { status, body } = await service.as('ann-key').post('/v1/saved-agents', { name, definition });
  expect([status, body.error.message]).toEqual([400, expect.stringContaining(why)]);
});

test.each([
  [{ model, instructions: () => 'Hi' }, '`instructions` is not'],
  [{ model, output: z.object({}) }, 'JSON Schema'],
  [{ model, baseURL: 'http://127.0.0.1' }, 'unknown field "baseURL"'],
  [{ model, providerOptions: {} }, 'providerOptions'],
  [{ model, tools: [null] }, 'A tool must be an object'],
  [{ model: 'gpt-4o' }, 'provider/model'],
])('the client refuses what is not plain data of the right form (%#)', async (definition, why) => {
  await expect(stack.pawl.agents.create('x', definition)).rejects.toMatchObject({
    code: 'invalid_input',
    message: expect.stringContaining(why),
  });
});

test('the command line saves, changes and lists agents', async () => {
  const config = `export default { agents: {} };`;
  const files = {
    'pawl.config.js': config,
    'a.yaml': `model: ${model}\ninstructions: 3.10\n`,
    'b.json': JSON.stringify({ model, tools: ['pay'] }),
  };
  const project = createProject({ files, env: stackEnv(stack.connection) });
  onTestFinished(project.remove);
  const run = (...args) => project.run(['agents', ...args, '--owner', 'cli']);
  const [created, refused] = await Promise.all([
    run('create', 'a', 'a.yaml', '--tag', 'x,y'),
    run('update', 'a', 'b.json'),
  ]);
  expect(created.stdout).toBe('Saved a, version 1 [x, y]\n');
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining('The app has no tool "pay"') });
  const [shown] = await Promise.all([run('show', 'a', '--deleted'), run('delete', 'a')]);
  expect(shown.json()).toEqual({ model, instructions: '3.10' });
  expect((await run('list', '--deleted', '--tag', 'x')).stdout).toMatch(/a \(deleted\) +1 +openai\/gpt-4o +x, y/);
});
