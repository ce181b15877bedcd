import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { agent, defineApp, tool } from 'pawl';
import { connect, foldEvents } from 'pawl/client';
import { describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { findContent, putContent } from '../../src/store/contents.js';
import { openStore } from '../../src/store/open.js';
import { call, collect, eventOf, gate, pieces, useTestApp } from '../support/test-app.js';
import { DIALECTS, useDatabase } from './databases.js';

const odd = (word) => `${word} \0 \\u0000 \ud800 x \udc00 😀 '"; --`;
const model = 'openai/gpt-4o';
const inputSchema = z.object({ text: z.string() });
const retry = { maxAttempts: 1 };

describe.each(DIALECTS)('on %s', (dialect) => {
  const database = useDatabase(dialect);
  let reach = async (_point) => {};
  const echo = tool({
    name: 'echo',
    inputSchema,
    needsApproval: true,
    execute: ({ text }, { context }) => `${text}|${context.who}`,
  });
  const fail = tool({ name: 'fail', inputSchema, retry, execute: ({ text }) => Promise.reject(new Error(text)) });
  const work = tool({ name: 'work', inputSchema, retry, execute: () => reach('tool').then(() => 'worked') });
  const stack = useTestApp(
    defineApp({
      agents: {
        chat: agent({ model, instructions: odd('instructions'), tools: [echo] }),
        failing: agent({ model, steps: [fail] }),
        worker: agent({
          model,
          instructions: () => reach('open').then(() => 'Work.'),
          steps: [work],
          output: z.object({ done: z.boolean() }).refine(() => reach('close').then(() => true)),
        }),
      },
    }),
    () => ({ databaseUrl: database.url }),
  );

  test('NUL and lone surrogates survive a run, its events, its approvals and a fork', async () => {
    const { pawl, provider } = stack;
    const asked = { text: odd('asked') };
    provider.script([call('echo', asked), call('echo', asked), odd('reply')]);
    const run = await pawl.start('chat', { input: odd('input'), context: { who: odd('context') } });
    const first = await eventOf(run, 'approval');
    expect(await run.approvals()).toMatchObject([{ input: asked }]);
    await run.send(odd('sent'));
    await run.approve(first.callId, { input: { text: odd('edited') } });
    const second = await eventOf(run, 'approval', ({ callId }) => callId !== first.callId);
    await run.deny(second.callId, { reason: odd('reason') });

    const { text, threadId } = await run.result();
    expect(text).toBe(odd('reply'));
    expect((await run.status()).preview).toBe(odd('input'));
    const events = await collect(run.events());
    expect(foldEvents(events).text).toBe(odd('reply'));
    const result = `${odd('edited')}|${odd('context')}`;
    expect(events).toContainEqual(expect.objectContaining({ type: 'tool_result', output: result }));
    expect(events).toContainEqual(expect.objectContaining({ type: 'message', text: odd('sent') }));
    expect(events).toContainEqual(expect.objectContaining({ answer: { approved: false, reason: odd('reason') } }));

    const { messages } = await pawl.threads.export(threadId);
    expect(messages[0].content).toEqual([{ type: 'text', text: odd('input') }]);
    expect(messages[1].content).toMatchObject([{ input: asked }]);
    expect(messages[2].content).toBe(result);
    expect(messages.at(-1).content).toMatchObject([{ text: odd('reply') }]);
    const { versions } = await run.status();
    expect((await pawl.threads.version(versions.instructions)).data).toEqual({ text: odd('instructions') });
    const forked = await pawl.threads.fork(threadId, { at: 0, edit: odd('edit') });
    const appended = await pawl.threads.append(forked.id, odd('appended'));
    expect(appended.messages.map(({ message }) => message.content[0].text)).toEqual([odd('edit'), odd('appended')]);
  });

  test("they survive in a tool's error and a provider's, and a call with them in its id gets another", async () => {
    const { pawl, provider } = stack;
    provider.script([
      { toolCalls: [{ name: 'fail', input: { text: odd('thrown') }, id: odd('id') }] },
      { error: { status: 400, message: odd('refused') } },
    ]);
    const failing = await pawl.start('failing', { input: 'Go' });
    expect(await eventOf(failing, 'tool_result')).toMatchObject({
      callId: expect.stringMatching(/^call_\w+$/),
      output: expect.stringContaining(odd('thrown')),
    });
    const refused = await pawl.start('chat', { input: 'Go' });
    for (const [run, code, word] of [
      [failing, 'tool_failed', 'thrown'],
      [refused, 'invalid_request', 'refused'],
    ]) {
      // A run's error has been through Temporal, whose messages are UTF-8 and so have no lone surrogates.
      const error = { code, message: expect.stringContaining(odd(word).toWellFormed()) };
      await expect(run.result()).rejects.toMatchObject(error);
      expect(await eventOf(run, 'run_end')).toMatchObject({ error });
    }
  });

  test('processes that start together migrate once, and lose none of their writes', async () => {
    const databaseUrl = await database.create();
    const names = ['a', 'b', 'c'];
    const children = names.map(() => fork(new URL('./writer.mjs', import.meta.url), { execArgv: [] }));
    onTestFinished(() => void children.map((child) => child.kill()));
    const exits = children.map((child) => once(child, 'exit'));
    await Promise.all(children.map((child) => once(child, 'message')));
    for (const [at, child] of children.entries()) child.send({ databaseUrl, name: names[at], count: 10 });
    expect((await Promise.all(exits)).map(([code]) => code)).toEqual([0, 0, 0]);

    expect(await database.query('select id from store_info', databaseUrl)).toHaveLength(1);
    const pawl = await connect({ ...stack.connection, databaseUrl });
    onTestFinished(pawl.close);
    const texts = (await pawl.threads.export('shared')).messages.map(({ content }) => content[0].text);
    for (const name of names) {
      expect(texts.filter((text) => text.startsWith(name))).toEqual(
        Array.from({ length: 10 }, (_, n) => `${name} ${n}`),
      );
    }
    const lineage = await pawl.threads.lineage('shared');
    expect(lineage.map(({ parentId }) => parentId)).toEqual([null, ...lineage.slice(0, 30).map(({ id }) => id)]);
  });

  test('a store that is newer than the code is refused, and left as it is', async () => {
    const databaseUrl = await database.create();
    await (await connect({ ...stack.connection, databaseUrl })).close();
    await database.query('update store_info set schema_version = 999', databaseUrl);
    await expect(connect({ ...stack.connection, databaseUrl })).rejects.toMatchObject({
      code: 'store_mismatch',
      message: expect.stringMatching(/version 999.*Upgrade Pawl/),
    });
    expect(await database.query('select schema_version from store_info', databaseUrl)).toEqual([
      { schema_version: 999 },
    ]);
  });

  test('a run that reaches a worker with another store fails, and says why', async () => {
    const pawl = await connect({ ...stack.connection, databaseUrl: await database.create() });
    onTestFinished(pawl.close);
    const run = await pawl.start('chat', { input: 'Hello' });
    await expect(run.result()).rejects.toMatchObject({
      code: 'store_mismatch',
      message: expect.stringContaining('the same PAWL_DATABASE_URL'),
    });
    expect(stack.provider.requests).toEqual([]);
  });

  test('of writes that are made together, one that throws is undone alone, and nobody sees it meanwhile', async () => {
    const store = await openStore(database.url);
    onTestFinished(store.close);
    const ids = Array.from({ length: 100 }, () => randomUUID());
    const isRefused = (index) => index % 7 === 3;
    const peeks = [];
    const writes = ids.map((id, index) =>
      store.write({ durable: index % 2 === 0 }, async ({ db }) => {
        await putContent(db, { id, runKey: null, value: index });
        if (!isRefused(index)) return index;
        peeks.push(findContent(store.db, id));
        throw new Error(`refused ${index}`);
      }),
    );

    const told = (await Promise.allSettled(writes)).map(({ value, reason }) => value ?? reason.message);
    expect(told).toEqual(ids.map((_, index) => (isRefused(index) ? `refused ${index}` : index)));
    expect(await Promise.all(peeks)).toEqual(Array(14).fill(undefined));
    const stored = await Promise.all(ids.map((id) => findContent(store.db, id)));
    expect(stored).toEqual(ids.map((_, index) => (isRefused(index) ? undefined : index)));
  });

  // A reader of events also looks now and then by itself, which would hide a notice that never came.
  test('a write on one connection wakes a watcher on another, also after an outage', async () => {
    const [reader, writer] = await Promise.all([openStore(database.url), openStore(database.url)]);
    onTestFinished(() => Promise.all([reader.close(), writer.close()]).then(() => {}));
    const woken = { mine: 0, other: 0 };
    for (const topic of ['mine', 'other']) reader.watch(topic, () => woken[topic]++);
    const expectNotice = async () => {
      const before = { ...woken };
      await writer.write({}, async ({ db, notify }) => {
        await db.insertInto('contents').values({ id: randomUUID(), run_key: null, json: '1' }).execute();
        notify('mine');
      });
      await expect.poll(() => woken.mine).toBeGreaterThan(before.mine);
      if (dialect === 'Postgres') expect(woken.other).toBe(before.other);
    };

    // Each new connection wakes everyone once, for what it may have missed.
    await expect.poll(() => woken.other).toBeGreaterThan(0);
    await expectNotice();
    await (await database.interrupt())();
    if (dialect === 'Postgres') await expect.poll(() => woken.other).toBe(2);
    await expectNotice();
  });

  test('outages at open, in a model call, in a tool and at close delay a run, and repeat no call', async () => {
    const { pawl, provider } = stack;
    const reached = [];
    const started = gate();
    let back = Promise.resolve();
    onTestFinished(() => back);
    reach = async (point) => {
      reached.push(point);
      if (reached.indexOf(point) < reached.length - 1) return;
      await started.opened;
      await back;
      const resume = await database.interrupt();
      back = sleep(300).then(resume);
    };
    provider.script(({ messages }) =>
      messages.length === 1
        ? call('work', { text: 'now' })
        : { text: pieces('{"done"', reach('model'), ':', 'true}'), chunkDelayMs: 30 },
    );
    const run = await pawl.start('worker', { input: 'Go' });
    const ended = Promise.all([run.result(), collect(run.events())]);
    started.open();
    const [{ output, threadId }, events] = await ended;

    expect(output).toEqual({ done: true });
    expect([...new Set(reached)]).toEqual(['open', 'tool', 'model', 'close']);
    expect(reached.filter((point) => point === 'tool')).toHaveLength(1);
    expect(provider.requests).toHaveLength(2);
    expect(events.map(({ seq }) => seq)).toEqual(events.map((_, at) => at + 1));
    expect(events.filter(({ type }) => type === 'reset' || type === 'retry')).toEqual([]);
    expect(foldEvents(events)).toMatchObject({ text: '{"done":true}', status: 'completed' });
    expect((await pawl.threads.get(threadId)).messages).toHaveLength(4);
    expect(await database.query(`select outcome from ledger where run_id = '${run.id}'`)).toEqual([
      { outcome: 'answered' },
      { outcome: 'answered' },
    ]);
  });
});
