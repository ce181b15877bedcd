import { expect, test } from 'vitest';
import { createDraft } from '../../src/cli/live/draft.js';

function retractOnScreen(text) {
  const moves = [];
  const screen = { isTTY: true, columns: 10, rows: 4, write() {}, cursorTo() {}, clearScreenDown() {} };
  const draft = createDraft({ ...screen, moveCursor: (_, rows) => moves.push(rows) });
  draft.write(text);
  return draft.retract() ? moves[0] : 'kept';
}

test.each([
  ['short', 0],
  ['just fills', 0],
  ['wraps by one', -1],
  ['two\nlines\n', -2],
  ['1\n2\n3\n4\nscrolled away', 'kept'],
  ['広い文字', 'kept'],
])('rubbing out %j moves up by %s', (text, rows) => {
  process.env.TERM = 'xterm';
  expect(retractOnScreen(text)).toBe(rows);
});
