import fc from 'fast-check';
import { expect, test } from 'vitest';
import { eventOf } from '../support/test-app.js';
import { lines } from './app.js';

const KINDS = ['append', 'run', 'tools', 'cancel', 'fork', 'fork', 'edit', 'edit', 'delete', 'delete'];
/** Few names, so that a deleted thread's is soon used again, also within its own tree. */
const NAMES = ['a', 'b', 'c', 'd', 'e'];
const stepArbitrary = fc.record({ kind: fc.constantFrom(...KINDS), thread: fc.nat(), version: fc.nat(), at: fc.nat() });
const isResult = (line = '') => line === 'error' || line.startsWith('tool ');

/** What a fork should read, worked out from its source's lines alone. */
function forkOf(source, at, text) {
  let end = at + 1;
  while (isResult(source[end])) end++;
  const kept = source.slice(0, end);
  if (text === undefined) return kept;
  const role = isResult(source[at]) ? 'tool' : source[at].split(' ')[0];
  return kept.with(at, `${role} ${text}${/\[.*/.exec(source[at])?.[0] ?? ''}`);
}

export function testRandomHistories(stack, { database, seed }) {
  test('after random appends, runs, cancels, forks, edits and deletes, every version reads as it was written', async () => {
    const pawl = stack.pawl.forOwner('random');
    const { threads } = pawl;
    /** The model: each living thread's versions, oldest first. */
    const living = new Map();
    const written = [];
    const done = new Set();

    async function remember(id, expected) {
      const { versionId, messages } = await threads.get(id);
      expect(lines(messages)).toEqual(expected);
      living.set(id, [...(living.get(id) ?? []), { id: versionId, expected, messages }]);
    }

    async function remove(id) {
      await threads.delete(id);
      for (const version of living.get(id)) await expect(threads.version(version.id)).rejects.toThrow('There is no');
      living.delete(id);
      const read = JSON.stringify([...living.values()].flat().map(({ messages }) => messages));
      const stored = JSON.stringify(await database.dump());
      expect(written.filter((word) => stored.includes(word))).toEqual(written.filter((word) => read.includes(word)));
    }

    async function apply({ kind, thread, version, at }) {
      const word = `word-${written.length}-`;
      written.push(word);
      const free = NAMES.find((name) => !living.has(name));
      if (living.size === 0) {
        await threads.import([{ role: 'user', content: word }], { id: free });
        return remember(free, [`user ${word}`]);
      }
      const threadId = [...living.keys()][thread % living.size];
      const versions = living.get(threadId);
      const grown = (...more) => remember(threadId, [...versions.at(-1).expected, ...more]);
      if (kind === 'delete' || (!free && /fork|edit/.test(kind))) {
        done.add('delete');
        return remove(threadId);
      }
      done.add(kind);
      if (kind === 'fork' || kind === 'edit') {
        const { id, expected } = versions[version % versions.length];
        const options = { id: free, at: at % expected.length, edit: kind === 'edit' ? word : undefined };
        await threads.fork(id, options);
        return remember(free, forkOf(expected, options.at, options.edit));
      }
      if (kind === 'append') return threads.append(threadId, word).then(() => grown(`user ${word}`));

      const input = { run: word, tools: `look+look ${word}`, cancel: `look+hold ${word}` }[kind];
      const run = await pawl.start('chat', { input, threadId });
      const looked = `tool look: ${word}`;
      if (kind === 'cancel') {
        await eventOf(run, 'tool_result');
        await run.cancel();
        await expect(run.result()).rejects.toMatchObject({ code: 'cancelled' });
        return grown(`user ${input}`, 'assistant [look][hold]', looked, 'error');
      }
      await run.result();
      const calls = kind === 'tools' ? ['assistant [look][look]', looked, looked] : [];
      return grown(`user ${input}`, ...calls, `assistant re: ${input}`);
    }

    for (const step of fc.sample(fc.noBias(stepArbitrary), { seed, numRuns: 40 })) {
      await apply(step);
      for (const { id, messages } of [...living.values()].flat()) expect(await threads.messages(id)).toEqual(messages);
    }
    for (const id of [...living.keys()]) await remove(id);
    expect(done).toEqual(new Set(KINDS));
  });
}
