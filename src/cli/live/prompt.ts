import { createInterface } from 'node:readline';
import { interrupt } from '../interrupt.js';

export function isInteractive(): boolean {
  return Boolean(process.stdin.isTTY && process.stderr.isTTY);
}

interface PromptOptions {
  signal: AbortSignal;
  /** Already typed, for the person to change. */
  prefill?: string;
  /** Earlier answers, newest first, for the arrow keys. The answer is added to it. */
  history?: string[];
}

/** Lines pasted together arrive within this time of each other, and make one answer. */
const PASTE_MS = 15;

/** Asks at the terminal. Ctrl-D, Ctrl-C or the signal leaves it without an answer. */
export function prompt(question: string, { signal, prefill, history }: PromptOptions): Promise<string | undefined> {
  if (signal.aborted) return Promise.resolve(undefined);
  const reader = createInterface({ input: process.stdin, output: process.stderr, prompt: question, history, signal });
  const lines: string[] = [];
  let pause: NodeJS.Timeout | undefined;
  reader.prompt();
  if (prefill) reader.write(prefill);
  reader.on('SIGINT', () => interrupt('SIGINT'));
  reader.on('line', (line) => {
    lines.push(line);
    clearTimeout(pause);
    // A paste that does not end in a line break leaves its last line open, to be finished with Enter.
    pause = setTimeout(() => reader.line === '' && reader.close(), PASTE_MS);
  });
  return new Promise((resolve) => {
    reader.on('close', () => {
      if (lines.length === 0) process.stderr.write('\n');
      resolve(lines.length === 0 || signal.aborted ? undefined : lines.join('\n'));
    });
  });
}
