import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createGateway } from '../../src/models/gateway.js';
import { aggregateStream, createModels } from '../../src/models/index.js';
import { collect, completion, failureOf, sse, textIn, useRawServer, weather } from './support.js';

const raw = useRawServer();

async function requestTo(model, options) {
  raw.answer(401, { error: 'Who are you?' });
  const error = await failureOf(createModels({ env: {}, ...options }).generate({ model, messages: 'Hi' }));
  return { ...raw.requests.at(-1), error };
}

// First in the file: the SDKs read the environment when their clients are made.
test("the SDKs' own variables reach no server", async () => {
  onTestFinished(() => vi.unstubAllEnvs());
  for (const name of ['OPENAI_API_KEY', 'OPENAI_ORG_ID', 'OPENAI_ADMIN_KEY', 'ANTHROPIC_API_KEY'])
    vi.stubEnv(name, 'leaked');
  for (const name of ['OPENAI_CUSTOM_HEADERS', 'ANTHROPIC_CUSTOM_HEADERS']) vi.stubEnv(name, 'x-extra: leaked');
  for (const type of ['compatible', 'anthropic']) {
    const { headers } = await requestTo('p/m', { providers: { p: { type, baseURL: raw.url } } });
    expect(JSON.stringify(headers)).not.toMatch(/leaked|authorization/);
  }
});

test.each([
  ['openai', 'OPENAI_BASE_URL', 'OPENAI_API_KEY', '/responses', 'authorization'],
  ['azure', 'AZURE_OPENAI_ENDPOINT', 'AZURE_OPENAI_API_KEY', '/openai/v1/responses', 'api-key'],
  ['anthropic', 'ANTHROPIC_BASE_URL', 'ANTHROPIC_API_KEY', '/v1/messages', 'x-api-key'],
  ['anthropic', 'ANTHROPIC_BASE_URL', 'ANTHROPIC_AUTH_TOKEN', '/v1/messages', 'authorization'],
  ['google', 'GOOGLE_GEMINI_BASE_URL', 'GEMINI_API_KEY', '/v1beta/models/m:generateContent', 'x-goog-api-key'],
  [
    'vertex',
    'GOOGLE_VERTEX_BASE_URL',
    'GOOGLE_VERTEX_API_KEY',
    '/v1beta1/publishers/google/models/m:generateContent',
    'x-goog-api-key',
  ],
  ['openrouter', 'OPENROUTER_BASE_URL', 'OPENROUTER_API_KEY', '/chat/completions', 'authorization'],
  ['deepseek', 'DEEPSEEK_BASE_URL', 'DEEPSEEK_API_KEY', '/chat/completions', 'authorization'],
  ['ollama', 'OLLAMA_HOST', 'OLLAMA_API_KEY', '/api/chat', 'authorization'],
  ['lmstudio', 'LMSTUDIO_BASE_URL', 'LMSTUDIO_API_KEY', '/chat/completions', 'authorization'],
  ['vllm', 'VLLM_BASE_URL', 'VLLM_API_KEY', '/chat/completions', 'authorization'],
  ['litellm', 'LITELLM_BASE_URL', 'LITELLM_API_KEY', '/chat/completions', 'authorization'],
])('%s reads %s and %s, and sends that key nowhere else', async (name, urlVariable, keyVariable, path, header) => {
  const env = {
    [urlVariable]: name === 'ollama' ? raw.url.slice('http://'.length) : `${raw.url}/`,
    [keyVariable]: 'env-key-123\n',
  };
  expect(await requestTo(`${name}/m`, { env })).toMatchObject({
    path,
    headers: { [header]: expect.stringMatching(/env-key-123$/) },
  });
  const other = await requestTo(`${name}/m`, { env, providers: { [name]: { baseURL: `${raw.url}/other` } } });
  expect(other.path).toBe(`/other${path}`);
  expect(JSON.stringify(other.headers)).not.toContain('env-key');
  expect(other.error.message).toContain('is never sent to another baseURL');
});

test('a missing key names its variable', async () => {
  const { error, path } = await requestTo('openai/gpt-4o', { env: { OPENAI_BASE_URL: raw.url } });
  expect(error).toMatchObject({ code: 'invalid_api_key', message: expect.stringContaining('Set OPENAI_API_KEY') });
  expect(path).toBeUndefined();
});

test.each([
  [{ type: 'azure', api: 'chat' }, '/openai/v1', '/openai/v1/chat/completions'],
  [
    { type: 'azure', apiVersion: '2024-10-21' },
    '',
    '/openai/deployments/a%2F..%2Fb%3F/chat/completions?api-version=2024-10-21',
  ],
  [
    { type: 'azure', apiVersion: '2025-04-01-preview', api: 'responses' },
    '/openai',
    '/openai/responses?api-version=2025-04-01-preview',
  ],
  [
    { type: 'vertex', project: 'shop', location: 'eu' },
    '',
    '/v1beta1/projects/shop/locations/eu/publishers/google/models/a%2F..%2Fb%3F:generateContent',
  ],
  [
    { type: 'vertex-anthropic', project: 'shop' },
    '/v1',
    '/v1/projects/shop/locations/global/publishers/anthropic/models/a%2F..%2Fb%3F:rawPredict',
  ],
  [{ type: 'compatible' }, '/v1/?tenant=7', '/v1/chat/completions?tenant=7'],
])('%j builds its path, which a model name cannot leave', async (config, base, path) => {
  const providers = { p: { ...config, baseURL: raw.url + base, apiKey: 'some-key' } };
  expect((await requestTo('p/a/../b?', { providers })).path).toBe(path);
});

test("Vertex uses Google's credentials file", async () => {
  const folder = mkdtempSync(join(tmpdir(), 'pawl-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'subject'), 'subject-token');
  const credentials = {
    type: 'external_account',
    audience: 'test',
    subject_token_type: 'urn:ietf:params:oauth:token-type:jwt',
    token_url: `${raw.url}/token`,
    credential_source: { file: join(folder, 'subject') },
  };
  writeFileSync(join(folder, 'key.json'), JSON.stringify(credentials));
  const token = JSON.stringify({ access_token: 'google-token-1', expires_in: 3600 });
  raw.handle = (response, { path, headers }) =>
    path === '/token'
      ? response.writeHead(200, { 'content-type': 'application/json' }).end(token)
      : response.writeHead(403).end(`Denied: ${headers.authorization}`);
  const env = {
    GOOGLE_APPLICATION_CREDENTIALS: join(folder, 'key.json'),
    GOOGLE_CLOUD_PROJECT: 'shop',
    GOOGLE_VERTEX_BASE_URL: raw.url,
  };
  const error = await failureOf(createModels({ env }).generate({ model: 'vertex/m', messages: 'Hi' }));
  expect(raw.requests.at(-1)).toMatchObject({
    path: '/v1beta1/projects/shop/locations/global/publishers/google/models/m:generateContent',
    headers: { authorization: 'Bearer google-token-1' },
  });
  expect(error.providerMessage).toBe('Denied: Bearer [redacted]');
});

test.each([
  [{ mine: {} }, /needs an `adapter` or one of these/],
  [{ mine: { type: 'compatible' } }, /needs the server's `baseURL`/],
  [{ openai: { baseUrl: 'http://127.0.0.1' } }, /unknown field "baseUrl"/],
  [{ openai: { baseURL: 'http://me:hunter2@127.0.0.1' } }, /^(?!.*hunter2).*without a user or password/],
  [{ openai: { limits: { concurrency: 0 } } }, /limits: `concurrency` must be a number, 1 or more/],
  [{ openai: { models: { m: { limits: { requestsPerMinute: 0.5 } } } } }, /`requestsPerMinute` must be/],
  [{ openai: { headers: new Headers({ 'x-team': 'a' }) } }, /`headers` must be a plain object/],
  [{ openai: { headers: { 'x-token': 7 } } }, /`headers` must be/],
  [{ openai: { models: { m: { capabilities: { tools: 'false' } } } } }, /`tools` must be true or false/],
  [{ openai: { models: { m: { price: { input: 1, output: 1, cached: 0 } } } } }, /unknown field "cached"/],
  [
    { openai: { models: { m: { price: { input: 1, output: 1, tiers: [{ input: 2, output: 2 }] } } } } },
    /needs `above`/,
  ],
  [{ openai: { models: { m: { price: { input: 1 } } } } }, /models.m.price needs/],
  [{ 'a/b': { type: 'openai' } }, /without slashes/],
])('%j is refused at once', (providers, message) => {
  expect(() => createModels({ providers, env: {} })).toThrow(message);
});

test('the gateway lists providers and their limits', () => {
  const mine = { type: 'vllm', limits: { concurrency: 2 }, models: { small: { limits: { requestsPerMinute: 5 } } } };
  const gateway = createGateway({ env: { ANTHROPIC_API_KEY: 'env-key-123' }, providers: { mine } });
  const configured = gateway.providers().filter((provider) => provider.configured);
  expect(configured).toMatchObject([
    { name: 'mine', models: [{ id: 'mine/small' }] },
    { name: 'anthropic', keyVariable: 'ANTHROPIC_API_KEY' },
  ]);
  expect(JSON.stringify(configured)).not.toContain('env-key');
  expect(gateway.limits('mine/small')).toEqual({ provider: { concurrency: 2 }, model: { requestsPerMinute: 5 } });
});

test.each([
  ['deepseek', [{ reasoning_content: 'H' }, { reasoning_content: 'm' }], { reasoning_content: 'Hm' }],
  [
    'openrouter',
    [{ text: 'H' }, { text: 'm' }, { signature: 's' }].map((detail) => ({
      reasoning_details: [{ type: 'reasoning.text', index: 0, ...detail }],
    })),
    { reasoning_details: [{ type: 'reasoning.text', text: 'Hm', signature: 's' }] },
  ],
  [
    'litellm',
    [{ reasoning_content: 'Hm' }, { thinking_blocks: [{ signature: 's' }] }],
    { thinking_blocks: [{ thinking: 'Hm', signature: 's' }] },
  ],
])('%s gets its own reasoning and call ids back', async (type, deltas, echoed) => {
  const id = `call__thought__${'A/+'.repeat(30)}`;
  const frames = [...deltas, { tool_calls: [{ index: 0, id, function: { name: 'weather', arguments: '{}' } }] }];
  raw.answer(
    200,
    sse(...frames.map((delta) => ({ choices: [{ delta }] })), { choices: [{ finish_reason: 'tool_calls' }] }, '[DONE]'),
  );
  const models = createModels({ env: {}, providers: { [type]: { baseURL: raw.url } } });
  const request = { model: `${type}/m`, tools: [weather], messages: [{ role: 'user', content: 'Hi' }] };
  const { message } = await aggregateStream(models.stream(request));
  raw.answer(200, completion({ content: 'Rain' }));
  await models.generate({
    ...request,
    messages: [...request.messages, message, { role: 'tool', toolCallId: id, content: 'Rain' }],
  });
  expect(raw.requests[0].body.messages.slice(1)).toMatchObject([
    { ...echoed, tool_calls: [{ id }] },
    { tool_call_id: id },
  ]);
});

test("a user's adapter streams, is priced, and fails like any provider", async () => {
  let calls = 0;
  const adapter = async ({ model, messages, temperature, onText }) => {
    if (model === 'deaf') return new Promise(() => {});
    if (++calls === 1) throw Object.assign(new Error('Busy'), { status: 429 });
    onText(`${model} ${temperature} `);
    onText(messages[0].content);
    return { toolCalls: [{ name: 'weather', input: { city: 'Oslo' } }], usage: { inputTokens: 10, outputTokens: 5 } };
  };
  const providers = { mine: { adapter, models: { m: { price: { input: 1, output: 2 } } } } };
  const models = createModels({ env: {}, providers, retry: { initialDelay: 1, maxAttempts: 2 } });
  const events = await collect(models.stream({ model: 'mine/m', system: 'Rules', messages: 'Hi', temperature: 0.5 }));
  expect(events.find(({ type }) => type === 'reset').error.code).toBe('rate_limited');
  expect(textIn(events)).toBe('m 0.5 Rules');
  expect(events.at(-1).reply).toMatchObject({
    text: 'm 0.5 Rules',
    costUsd: 0.00002,
    toolCalls: [{ id: expect.any(String), input: { city: 'Oslo' } }],
  });
  expect((await failureOf(models.generate({ model: 'mine/deaf', messages: 'Hi', timeout: 10 }))).message).toContain(
    'timed out',
  );
});

test("an adapter's usage that holds no numbers is unknown, and so is its cost", async () => {
  const adapter = async () => ({ text: 'ok', usage: { inputTokens: undefined, outputTokens: Number.NaN } });
  const providers = { mine: { adapter, models: { m: { price: { input: 1, output: 2 } } } } };
  const reply = await createModels({ env: {}, providers }).generate({ model: 'mine/m', messages: 'Hi' });
  expect(reply).toMatchObject({ usage: { inputTokens: null, outputTokens: null }, costUsd: null });
});
