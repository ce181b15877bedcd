import { aggregateStream, createModels, type ProviderConfig } from 'pawl/models';
import { describe, expect, inject, test } from 'vitest';
import { z } from 'zod';

const { llama, litellm } = inject('live');

interface Route {
  name: string;
  config: ProviderConfig;
  /** The server drops the schema of a request in this protocol, without saying so. */
  ignoresSchema?: boolean;
}

const routes: Route[] = [
  {
    name: 'llama.cpp, Chat Completions',
    config: { type: 'compatible', baseURL: `${llama.url}/v1`, apiKey: llama.apiKey },
  },
  {
    name: 'llama.cpp, Responses',
    config: { type: 'openai', baseURL: `${llama.url}/v1`, apiKey: llama.apiKey },
    ignoresSchema: true,
  },
  {
    name: 'llama.cpp, Anthropic',
    config: { type: 'anthropic', baseURL: llama.url, apiKey: llama.apiKey },
    ignoresSchema: true,
  },
  { name: 'LiteLLM, Chat Completions', config: { type: 'litellm', baseURL: litellm.url, apiKey: litellm.apiKey } },
  { name: 'LiteLLM, Responses', config: { type: 'openai', baseURL: `${litellm.url}/v1`, apiKey: litellm.apiKey } },
  { name: 'LiteLLM, Anthropic', config: { type: 'anthropic', baseURL: litellm.url, apiKey: litellm.apiKey } },
];

const story = { model: 'live/smollm2', messages: 'Tell me a long story about a lighthouse.', maxOutputTokens: 16 };
const capital = z.object({ city: z.enum(['Paris', 'Rome']), sure: z.boolean() });

describe.each(routes.map((route) => [route.name, route] as const))('%s', (name, { config, ignoresSchema }) => {
  const connect = (change = {}) =>
    createModels({ providers: { live: { ...config, ...change } }, retry: { maxAttempts: 1 } });
  const models = connect();

  test('text, with usage', async () => {
    const { text, usage } = await models.generate(story);
    expect(text).toMatch(/\w/);
    expect(usage.inputTokens).toBeGreaterThan(20);
    expect(usage.outputTokens).toBe(16);
  });

  test('a reply cut by the token cap says so', async () => {
    expect((await models.generate(story)).finishReason).toBe('length');
    expect((await aggregateStream(models.stream(story))).finishReason).toBe('length');
  });

  test('a stream, with the same usage', async () => {
    const whole = await models.generate(story);
    const events = [];
    for await (const event of models.stream(story)) events.push(event);
    expect(events.at(-1)).toMatchObject({ type: 'finish' });
    const { text, usage } = events.at(-1).reply;
    const pieces = events.filter(({ type }) => type === 'text').map((event) => event.text);
    expect(pieces.length).toBeGreaterThan(1);
    expect(pieces.join('')).toBe(text);
    expect(usage).toMatchObject({ inputTokens: whole.usage.inputTokens, outputTokens: whole.usage.outputTokens });
  });

  test('a conversation with a tool call and its result is accepted', async () => {
    const call = { id: 'call_1', type: 'function', function: { name: 'weather', arguments: '{"city":"Oslo"}' } };
    const { usage } = await models.generate({
      ...story,
      tools: [{ name: 'weather', inputSchema: z.object({ city: z.string() }) }],
      messages: [
        { role: 'user', content: 'What is the weather in Oslo?' },
        { role: 'assistant', tool_calls: [call] },
        { role: 'tool', tool_call_id: 'call_1', content: 'Rain. '.repeat(50) },
      ],
    });
    expect(usage.inputTokens).toBeGreaterThan(100);
  });

  const schemaRequest = { ...story, messages: 'What is the capital of France?', output: capital, maxOutputTokens: 60 };
  if (ignoresSchema) {
    test('the server ignores a schema, and what it writes instead is an error', async () => {
      await expect(models.generate({ ...schemaRequest, messages: story.messages })).rejects.toMatchObject({
        code: 'invalid_output',
      });
    });
  } else {
    test('schema output', async () => {
      const { output, text } = await models.generate(schemaRequest);
      expect(capital.parse(JSON.parse(text))).toEqual(output);
    });
  }

  test('a prompt past the context window', async () => {
    const request = { ...story, messages: 'word '.repeat(6000) };
    const error = { code: 'context_exceeded', retryable: false, status: 400 };
    await expect(models.generate(request)).rejects.toMatchObject(error);
    const events = [];
    for await (const event of models.stream(request)) events.push(event);
    expect(events.at(-1)).toMatchObject({ type: 'error', error });
  });

  test('a wrong key', async () => {
    await expect(connect({ apiKey: 'sk-not-the-key' }).generate(story)).rejects.toMatchObject({
      code: 'invalid_api_key',
      retryable: false,
    });
  });

  if (name.startsWith('LiteLLM')) {
    test('an unknown model', async () => {
      await expect(models.generate({ ...story, model: 'live/none' })).rejects.toMatchObject({
        code: 'model_not_found',
      });
    });
  }
});
