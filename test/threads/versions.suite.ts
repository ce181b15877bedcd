import { connect } from 'pawl/client';
import { startWorker } from 'pawl/worker';
import { expect, onTestFinished, test } from 'vitest';
import { eventOf } from '../support/test-app.js';
import { appWith, lines } from './app.js';

const user = (content) => ({ role: 'user', content });
const withCalls = [
  user('Compare a and b'),
  {
    role: 'assistant',
    content: 'Looking.',
    tool_calls: ['a', 'b'].map((id) => ({
      id,
      type: 'function',
      function: { name: 'look', arguments: `{"text":"${id}"}` },
    })),
  },
  { role: 'tool', tool_call_id: 'a', content: 'A' },
  { role: 'tool', tool_call_id: 'b', content: 'B' },
  { role: 'assistant', content: 'They differ.' },
];

export function testVersions(stack) {
  const run = async (agent, options, pawl = stack.pawl) => (await pawl.start(agent, options)).result();

  test('each run, append and fork is a version, and the old ones read as before', async () => {
    const { threads } = stack.pawl;
    await run('chat', { input: 'one', threadId: 'story', id: 'first' });
    const thread = await threads.append('story', 'two');
    const fork = await threads.fork(thread.id, { at: 0, edit: 'uno', model: 'anthropic/claude-haiku-4-5' });
    expect(await run('chat', { threadId: fork.id })).toMatchObject({
      text: 're: uno',
      model: 'anthropic/claude-haiku-4-5',
    });

    const lineage = await threads.lineage(thread.id);
    expect(lineage.map(({ change }) => change)).toEqual([
      'run first completed',
      'appended 1 message',
      'forked at message 0, edited, model anthropic/claude-haiku-4-5',
      expect.stringMatching(/^run \S+ completed$/),
    ]);
    expect(lineage.map(({ parentId }) => parentId)).toEqual([null, ...lineage.slice(0, 3).map(({ id }) => id)]);
    for (const id of [fork.id, thread.lineageId, lineage[1].id]) expect(await threads.lineage(id)).toEqual(lineage);
    expect(await threads.version(lineage[1].id)).toEqual(lineage[1]);
    expect(lines(await threads.messages(lineage[0].id))).toEqual(['user one', 'assistant re: one']);
    expect(await threads.get(thread.id)).toEqual(thread);
    expect(lines((await threads.fork(lineage[0].id)).messages)).toEqual(['user one', 'assistant re: one']);

    expect(await threads.diff(lineage[0].id, fork.id)).toEqual([
      { path: 'messages[0].content[0].text', before: 'one', after: 'uno' },
      { path: 'messages[1].content[0].text', before: 're: one', after: 're: uno' },
      { path: 'model', before: null, after: ['anthropic/claude-haiku-4-5'] },
    ]);
    expect(await threads.diff(lineage[0].id, thread.id)).toEqual([
      { path: 'messages[2]', after: thread.messages[2].message },
    ]);
    const [original, edit] = [thread.messages[0].id, fork.messages[0].id];
    expect(await threads.lineage(edit)).toMatchObject([
      { id: original, kind: 'message', parentId: null, change: 'created' },
      { id: edit, lineageId: original, parentId: original, change: 'edited' },
    ]);
    await expect(threads.diff(original, thread.id)).rejects.toMatchObject({ code: 'invalid_input' });
  });

  test("an agent's versions are compared by what they say", async () => {
    const { threads } = stack.pawl;
    const connection = { ...stack.connection, taskQueue: `${stack.connection.taskQueue}-next` };
    const app = { ...appWith('Be thorough.'), providers: { openai: stack.provider.config('openai-chat') } };
    const worker = await startWorker({ ...connection, app, logLevel: 'error', shutdownSignals: [] });
    const next = await connect(connection);
    onTestFinished(() => next.close().then(worker.stop));
    const versions = [];
    for (const pawl of [stack.pawl, next]) {
      const started = await pawl.start('chat', { input: 'Hello' });
      await started.result();
      versions.push((await started.status()).versions);
    }
    const [before, after] = versions;
    expect(await threads.diff(before.agent, after.agent)).toEqual([
      { path: 'instructions.text', before: 'Be brief.', after: 'Be thorough.' },
    ]);
    expect(await threads.lineage('instructions:chat')).toMatchObject([
      { id: before.instructions, change: 'created' },
      { id: after.instructions, change: 'changed text' },
    ]);
    expect(await threads.version(after.tools[0])).toMatchObject({ kind: 'tool', data: { name: 'look' } });
  });

  test('a fork among tool calls keeps every call with a result', async () => {
    const { threads } = stack.pawl;
    const { id, messages } = await threads.import(withCalls);
    const forked = async (options) => lines((await threads.fork(id, options)).messages).slice(1);
    const asked = 'assistant Looking.[look][look]';
    for (const at of [1, 2, -2, messages[3].id]) expect(await forked({ at })).toEqual([asked, 'tool A', 'tool B']);
    expect(await forked({ at: 2, edit: 'Z' })).toEqual([asked, 'tool Z', 'tool B']);
    expect(await forked({ at: 3, edit: { role: 'tool', content: 'Z' } })).toEqual([asked, 'tool A', 'tool Z']);
    expect(await forked({ at: 1, edit: 'Wait.' })).toEqual(['assistant Wait.[look][look]', 'tool A', 'tool B']);
    expect(await forked({ at: 1, edit: { role: 'assistant', content: 'No.' } })).toEqual(['assistant No.']);
    const changed = structuredClone(withCalls[1]);
    changed.tool_calls[0].function.arguments = '{"text":"c"}';
    const fork = await threads.fork(id, { at: 1, edit: changed });
    expect(lines(fork.messages).slice(1)).toEqual([asked, 'error', 'tool B']);
    expect((await run('chat', { threadId: fork.id })).text).toBe('re: Compare a and b');
  });

  test('a busy thread shows the conversation so far, and can be forked and exported but not changed', async () => {
    const { threads } = stack.pawl;
    const started = await stack.pawl.start('chat', { input: 'hold on' });
    await eventOf(started, 'tool_call');
    const { threadId } = await started.status();
    const sofar = ['user hold on', 'assistant [hold]'];
    const thread = await threads.get(threadId);
    expect(thread).toMatchObject({ busy: true, versionId: null });
    expect(lines(thread.messages)).toEqual(sofar);
    expect((await threads.version(thread.messages[0].id)).kind).toBe('message');
    expect(lines((await threads.fork(threadId)).messages)).toEqual([...sofar, 'error']);
    expect(lines((await threads.import(await threads.export(threadId))).messages)).toEqual([...sofar, 'error']);
    await expect(threads.append(threadId, 'more')).rejects.toMatchObject({ code: 'thread_busy' });
    await expect(threads.delete(threadId)).rejects.toMatchObject({ code: 'thread_busy' });
    await started.cancel();
    await expect(started.result()).rejects.toMatchObject({ code: 'cancelled' });
  });

  test('a fork of a pipeline knows how many steps are done at its message, and goes on from there', async () => {
    const { threads } = stack.pawl;
    const { threadId } = await run('pipeline', { input: 'order' });
    await run('chat', { input: 'thanks', threadId });
    const steps = [];
    for (let at = 0; at < 10; at++) steps.push((await threads.fork(threadId, { at })).workflowStep);
    expect(steps).toEqual([0, 1, 1, 2, 2, 3, 3, 3, null, null]);

    const { id, workflowStep } = await threads.fork(threadId, { at: 4, edit: 'refused' });
    await run('pipeline', { threadId: id, workflowStep });
    expect(lines(await threads.messages(id)).filter((line) => line.startsWith('tool'))).toEqual([
      'tool find: order',
      'tool refused',
      'tool pay: order',
    ]);
    expect((await threads.fork(id, { at: 2 })).workflowStep).toBe(1);
    expect((await threads.fork(id, { at: 6 })).workflowStep).toBe(3);
  });

  test('a transcript round-trips, signed reasoning and all', async () => {
    const { threads } = stack.pawl;
    const source = await threads.import({
      model: 'gpt-4o',
      messages: [{ role: 'developer', content: 'Hi' }, ...withCalls],
    });
    expect(source.model).toBeNull();
    const { id } = await threads.fork(source.id, { model: ['anthropic/claude-haiku-4-5', 'openai/gpt-4o'] });
    stack.provider.script([{ reasoning: 'Hmm.', text: 'Yes.' }]);
    await run('chat', { input: 'Sure?', threadId: id });
    const transcript = JSON.parse(JSON.stringify(await threads.export(id)));
    expect(transcript.messages.at(-1).content[0]).toMatchObject({ type: 'reasoning', origin: expect.any(Object) });
    const copy = await threads.import(transcript);
    expect(await threads.export(copy.id)).toEqual(transcript);
    expect(await threads.diff(id, copy.id)).toEqual([]);
  });

  test('bad input is refused with its cause, and writes nothing', async () => {
    const { threads } = stack.pawl.forOwner('careless');
    const { id } = await threads.import(withCalls);
    for (const [attempt, code, message] of [
      [() => threads.import(withCalls.slice(0, 3)), 'invalid_input', /messages\[1\] calls "b"/],
      [() => threads.import({ turns: [] }), 'invalid_input', /`messages`/],
      [() => threads.import({ messages: withCalls, workflowStep: -1 }), 'invalid_input', /workflowStep/],
      [() => threads.import([user('x'.repeat(17 * 2 ** 20))]), 'invalid_input', /the limit is/],
      [() => threads.import(withCalls, { id }), 'id_conflict', /already a thread/],
      [() => threads.fork(id, { at: 5 }), 'invalid_input', /from 0 to 4/],
      [() => threads.fork(id, { at: 0, edit: ' ' }), 'invalid_input', /is empty/],
      [() => threads.fork(id, { edit: user('x') }), 'invalid_input', /role assistant/],
      [() => threads.fork(id, { model: 'gpt-4o' }), 'invalid_input', /provider\/model/],
      [() => threads.fork(id, { index: 1 }), 'invalid_input', /index/],
      [() => threads.get('a\0b'), 'invalid_input', /control characters/],
      [() => threads.append('absent', 'x'), 'not_found', /no thread "absent"/],
      [() => threads.prune({}), 'invalid_input', /duration/],
    ]) {
      await expect(attempt()).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
    }
    expect((await threads.list()).items).toHaveLength(1);
    expect(await threads.lineage(id)).toHaveLength(1);
  });

  test("another owner's threads, messages and versions look absent, as do the app's definitions", async () => {
    const [ann, bob] = ['ann', 'bob'].map((owner) => stack.pawl.forOwner(owner));
    const started = await ann.start('chat', { input: 'mine' });
    const thread = await ann.threads.get((await started.result()).threadId);
    const { versions } = await started.status();
    const edited = await stack.pawl.threads.fork(thread.id, { at: 0, edit: 'still mine' });
    const own = await bob.threads.import([user('his')]);

    const ids = [thread.id, thread.versionId, thread.lineageId, thread.messages[0].id, edited.messages[0].id];
    const attempts = ['get', 'messages', 'version', 'lineage', 'mermaid', 'export', 'fork', 'delete'].map(
      (name) => (id) => bob.threads[name](id),
    );
    attempts.push(
      (id) => bob.threads.append(id, 'x'),
      (id) => bob.threads.diff(own.id, id),
    );
    for (const attempt of attempts) {
      const { message } = await attempt('nothing').catch((error) => error);
      for (const id of [...ids, versions.agent, versions.instructions, versions.tools[0], 'agent:chat']) {
        await expect(attempt(id)).rejects.toMatchObject({ code: 'not_found', message: message.replace('nothing', id) });
      }
    }
    await expect(bob.threads.fork(own.id, { at: thread.messages[0].id })).rejects.toThrow('has no message');
    await expect(bob.threads.fork(own.id, { id: thread.id })).rejects.toMatchObject({ code: 'not_found' });
    expect(await bob.threads.prune({ olderThan: 0 })).toMatchObject({ threads: 1, runs: 0 });

    const first = await ann.threads.list({ limit: 1 });
    const second = await ann.threads.list({ limit: 1, cursor: first.next });
    expect([...first.items, ...second.items].map(({ id }) => id)).toEqual([edited.id, thread.id]);
    expect(second.next).toBeUndefined();
    expect(await ann.threads.get(thread.id)).toEqual(thread);
  });

  test("a diagram has the change on each edge, and users' text as text", async () => {
    const { threads } = stack.pawl;
    const source = await threads.import([user('Hello')]);
    const fork = await threads.fork(source.id, { id: 'a"] --> <b>`x` direction LR $$' });
    expect(await threads.mermaid(source.id)).toBe(
      [
        'flowchart TD',
        `  v1["${source.id}<br>${source.versionId}"]`,
        '  from1(("start")) -->|"imported 1 message"| v1',
        `  v2["a#34;#93; #45;#45;#62; #60;b#62;#96;x#96; direction#32;LR #36;#8288;#36;<br>${fork.versionId}"]`,
        '  v1 -->|"forked at message 0"| v2\n',
      ].join('\n'),
    );
    await threads.delete(source.id);
    expect(await threads.mermaid(fork.id)).toContain('from1(("deleted")) -->|"forked at message 0"| v1');
  });
}
