import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { aggregateStream, parseStream, teeStream } from '../../src/models/index.js';
import {
  collect,
  completion,
  failureOf,
  MODEL,
  PROTOCOLS,
  sse,
  textIn,
  useRawServer,
  useScripted,
  weather,
} from './support.js';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

const scripted = useScripted();
// A request that times out may arrive late, where it would use up another test's reply.
const stalling = useScripted();
const raw = useRawServer();
const delta = (fields, finish_reason = null) => ({ choices: [{ index: 0, delta: fields, finish_reason }] });
const END = sse(delta({}, 'stop'), '[DONE]');
const read = (body, protocol = 'openai-chat') => aggregateStream(parseStream(new Response(body), protocol));

describe.each(PROTOCOLS)('%s', (protocol) => {
  const request = { model: MODEL[protocol], messages: 'Hi', tools: [weather] };
  const rich = { reasoning: 'Hm…', text: ['Grüß ', '🌧'], toolCalls: [{ name: 'weather', input: { city: 'Bodø' } }] };

  test('events come in one order', async () => {
    const events = await collect(scripted.models([rich]).stream(request));
    const types = events.map(({ type }) => type).filter((type, at, all) => type !== all[at - 1]);
    expect(types).toEqual(['start', 'reasoning', 'text', 'tool_call_delta', 'tool_call', 'usage', 'finish']);
    expect(JSON.parse(events.map((event) => event.inputText ?? '').join(''))).toEqual({ city: 'Bodø' });
  });

  test('a malformed chunk is reported and reading goes on, but the reply is not passed off as whole', async () => {
    const events = await collect(
      scripted.models([{ text: ['a', 'b', 'c'], fault: { type: 'malformed' } }]).stream(request),
    );
    expect(textIn(events.slice(events.findIndex(({ type }) => type === 'warning')))).toBe('bc');
    expect(events.at(-1)).toMatchObject({ type: 'error', error: { code: 'provider_unavailable', retryable: true } });
  });

  test('a stall is an error, and the connection is closed', async () => {
    const models = stalling.models(() => ({ text: ['a', 'b'], fault: { type: 'stall' } }));
    const error = await failureOf(aggregateStream(models.stream({ ...request, stallTimeout: 100 })));
    expect(error).toMatchObject({ code: 'provider_unavailable', message: expect.stringContaining('stalled') });
    await vi.waitFor(() => expect(stalling.provider.stats.inFlight).toBe(0), 10_000);
  });

  test('an abort closes the connection, also after a garbage collection', async () => {
    const stop = new AbortController();
    const models = stalling.models(() => ({ text: ['a', 'b'], fault: { type: 'stall', afterChunks: 1 } }));
    const reading = (async () => {
      for await (const { type } of models.stream({ ...request, signal: stop.signal })) {
        if (type === 'text') void setImmediate().then(() => stop.abort(collectGarbage()));
      }
    })();
    await vi.waitFor(() => expect([stop.signal.aborted, stalling.provider.stats.inFlight]).toEqual([true, 0]), 10_000);
    await reading.catch(() => {});
  });

  test('leaving the loop hangs up', async () => {
    const models = scripted.models([{ text: ['a', 'b'], fault: { type: 'stall' } }]);
    for await (const event of models.stream(request)) if (event.type === 'text') break;
    await vi.waitFor(() => expect(scripted.last().outcome).toBe('aborted'), 10_000);
  });

  test('byte chunks of any size change nothing, and a cut before the finish is an error', async () => {
    await collect(scripted.models(() => rich).stream(request));
    const { path, body } = scripted.last();
    const headers = { 'content-type': 'application/json', 'anthropic-version': '2023-06-01' };
    const response = await fetch(scripted.provider.url + path, { method: 'POST', headers, body: JSON.stringify(body) });
    const bytes = Buffer.from((await response.text()).replace(/\r?\n/g, '\r\n'));
    const whole = { text: 'Grüß 🌧', reasoning: 'Hm…', toolCalls: [{ input: { city: 'Bodø' } }] };
    const finish = bytes
      .toString('latin1')
      .search(/"finish_reason":"|"response.completed"|"message_stop"|"finishReason"|"done":true/);
    const property = fc.asyncProperty(fc.integer({ min: 1, max: 40 }), fc.nat(finish), async (size, end) => {
      const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
        bytes.subarray(at * size, (at + 1) * size),
      );
      expect(await read(ReadableStream.from(chunks), protocol)).toMatchObject(whole);
      expect((await failureOf(read(bytes.subarray(0, end), protocol))).code).toBe('provider_unavailable');
    });
    await fc.assert(property, { seed: 4, numRuns: 10, examples: [[1, finish]] });
  });
});

test('keep-alives do not pass for progress', async () => {
  raw.handle = (response) => {
    response.writeHead(200).write(sse(delta({ content: 'a' })));
    const timer = setInterval(() => response.write(`: keep-alive\n\n${sse(delta({ content: '' }))}`), 10);
    response.on('close', () => clearInterval(timer));
  };
  const events = await collect(parseStream(await fetch(raw.url), 'openai-chat', { stallTimeout: 150 }));
  expect(events.at(-1).error.message).toContain('stalled');
});

test('a reply does not wait for a server that stays open after its last frame', async () => {
  raw.handle = (response) => response.writeHead(200).write(sse(delta({ content: 'a' })) + END);
  expect((await aggregateStream(parseStream(await fetch(raw.url), 'openai-chat'))).text).toBe('a');
});

const piece = (index, id, name, text) => delta({ tool_calls: [{ index, id, function: { name, arguments: text } }] });
test.each([
  [
    'interleaved',
    [piece(0, 'a', 'f', '{"n"'), piece(1, 'b', 'f', '{"n"'), piece(0, '', '', ':1}'), piece(1, null, null, ':2}')],
  ],
  [
    'no index',
    [
      piece(undefined, 'a', 'f', '{"n"'),
      piece(undefined, undefined, undefined, ':1}'),
      piece(undefined, 'b', 'f', '{"n":2}'),
    ],
  ],
  [
    'a reused index',
    [piece(0, 'a', 'f', '{"n":1}'), piece(0, 'b', 'f', '{"n"'), piece(0, undefined, undefined, ':2}')],
  ],
  ['a reused index and no ids', [piece(0, '', 'f', '{"n":1}'), piece(0, '', 'f', '{"n":2}')]],
  ['one id for all', [piece(1, 'a', 'f', '{"n":1}'), piece(2, 'a', 'f', '{"n":2}')]],
  ['the name on every piece', [piece(0, 'a', 'f', '{"n"'), piece(0, 'a', 'f', ':1}'), piece(1, 'b', 'f', '{"n":2}')]],
])('tool deltas with %s make two calls', async (_case, frames) => {
  const { toolCalls, finishReason } = await read(sse(...frames) + END);
  expect(toolCalls).toMatchObject([1, 2].map((n) => ({ id: expect.stringMatching(/./), name: 'f', input: { n } })));
  expect(toolCalls[0].id).not.toBe(toolCalls[1].id);
  expect(finishReason).toBe('tool_calls');
});

test('arguments that are not JSON are kept as written', async () => {
  expect((await read(sse(piece(0, 'a', 'f', '{"n":')) + END)).toolCalls).toEqual([
    { id: 'a', name: 'f', input: {}, malformedInput: '{"n":' },
  ]);
});

test.each([
  [
    'a byte order mark and bare carriage returns',
    `\uFEFF${sse(delta({ content: 'hi' })) + END}`.replaceAll('\n', '\r'),
  ],
  ['no blank lines', (sse(delta({ content: 'hi' })) + END).replaceAll('\n\n', '\n')],
  ['a frame over several lines', `data: {"choices":\ndata: [{"delta":{"content":"hi"}}]}\n\n${END}`],
  ['usage in place of [DONE]', sse(delta({ content: 'hi' }, 'stop'), { choices: [], usage: { prompt_tokens: 1 } })],
  ['plain JSON in place of a stream', JSON.stringify(completion({ content: 'hi' }), null, 2)],
])('a body with %s is read', async (_case, body) => {
  expect((await read(body)).text).toBe('hi');
});

test.each([
  ['[DONE] without a finish', sse(delta({ content: 'hi' }), '[DONE]')],
  ['a finish and then nothing', sse(delta({ content: 'hi' }, 'stop'))],
  ['a chunk of the wrong shape', sse(delta({ content: 5 })) + END],
  ['a line that is no frame', `${sse(delta({ content: 'a' }))}ta: {"choices":[]}\n\n${END}`],
  ['a web page', '<html>Sign in</html>'],
  ['nothing', ''],
])('a body with %s is an error', async (_case, body) => {
  expect((await failureOf(read(body))).code).toBe('provider_unavailable');
});

test('missing usage is unknown, not zero', async () => {
  expect((await read(END)).usage).toEqual({ inputTokens: null, outputTokens: null });
});

test("Gemini's bare error after some frames is the stream's error", async () => {
  const error = JSON.stringify({ error: { code: 429, message: 'Slow down' } }, null, 2);
  const body = sse({ candidates: [{ content: { parts: [{ text: 'a' }] } }] }) + error;
  expect(await failureOf(read(body, 'gemini'))).toMatchObject({ code: 'rate_limited', providerMessage: 'Slow down' });
});

test("Ollama's /api/generate is read", async () => {
  const lines = [
    { model: 'm', thinking: 'Hm' },
    { response: 'Hi' },
    { done: true, prompt_eval_count: 3, eval_count: 2 },
  ];
  const reply = await read(lines.map((line) => JSON.stringify(line)).join('\n'), 'ollama');
  expect(reply).toMatchObject({ model: 'm', text: 'Hi', reasoning: 'Hm', usage: { inputTokens: 3, outputTokens: 2 } });
});

test('branches of a stream each see all of it, whenever the others leave', async () => {
  const stream = scripted.models([{ text: ['a', 'b', 'c'] }]).stream({ model: MODEL.ollama, messages: 'Hi' });
  const [quitter, fast, slow] = teeStream(stream, 3);
  for await (const _event of quitter) break;
  expect((await aggregateStream(fast)).text).toBe('abc');
  expect(textIn(await collect(slow))).toBe('abc');
  expect(scripted.provider.requests).toHaveLength(1);
});

test('the call is aborted once every branch has left', async () => {
  const models = scripted.models([{ text: ['a', 'b'], fault: { type: 'stall' } }]);
  for (const branch of teeStream(models.stream({ model: MODEL.ollama, messages: 'Hi' }))) {
    for await (const event of branch) if (event.type === 'text') break;
  }
  await vi.waitFor(() => expect(scripted.last().outcome).toBe('aborted'), 10_000);
});

test('the stream helpers bundle for a browser without any package', async () => {
  const options = { bundle: true, platform: 'browser', write: false, metafile: true };
  const { metafile } = await build({ ...options, entryPoints: ['src/models/stream/index.ts'] });
  expect(Object.keys(metafile.inputs).filter((path) => !path.startsWith('src/'))).toEqual([]);
});
