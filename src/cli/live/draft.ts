import { printable } from '../print.js';

/** Latin, Greek, Cyrillic and common punctuation: the characters sure to take one column each. */
const NARROW = /^[\n -~\u00a0-\u00ac\u00ae-\u02ff\u0370-\u0482\u2010-\u2027]*$/;

/** A reply as it streams onto a screen or into a pipe. */
export interface Draft {
  /** What has been written since the last `settle` or `retract`. */
  readonly text: string;
  write(piece: string): void;
  /** Keeps the text, and ends its line. */
  settle(): void;
  /** Rubs the text out. Where that cannot be done it is only ended, and the answer is `false`. */
  retract(): boolean;
}

export function createDraft(stream: NodeJS.WriteStream): Draft {
  let text = '';
  const settle = (): void => {
    if (text !== '' && !text.endsWith('\n')) stream.write('\n');
    text = '';
  };
  return {
    get text() {
      return text;
    },
    write(piece) {
      text += piece;
      stream.write(printable(piece));
    },
    settle,
    retract() {
      if (text === '') return true;
      const rows = rowsOf(printable(text), stream);
      if (rows === undefined) {
        settle();
        return false;
      }
      stream.moveCursor(0, 1 - rows);
      stream.cursorTo(0);
      stream.clearScreenDown();
      text = '';
      return true;
    },
  };
}

/** How many rows the text takes, if that is certain and all of them are still on the screen. */
function rowsOf(text: string, { isTTY, columns, rows }: NodeJS.WriteStream): number | undefined {
  if (!isTTY || process.env.TERM === 'dumb' || !NARROW.test(text)) return undefined;
  const taken = text.split('\n').reduce((sum, line) => sum + Math.max(1, Math.ceil(line.length / columns)), 0);
  return taken <= rows ? taken : undefined;
}
