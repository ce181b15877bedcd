/** Takes a body's text in pieces of any size, and reports each frame's payload. */
export interface Framer {
  push(text: string): void;
  /** Returns the text that belonged to no frame: a server may answer a stream request with plain JSON. */
  end(): string;
}

/** `lines` is one frame's payload; `last` says that the body ended before the frame did. */
type OnFrame = (lines: string[], last: boolean) => void;

export function sseFramer(onFrame: OnFrame): Framer {
  let data: string[] = [];
  const stray: string[] = [];
  const flush = (last: boolean): void => {
    const lines = data;
    data = [];
    if (lines.length > 0) onFrame(lines, last);
  };
  const splitter = lineSplitter((line) => {
    if (line.startsWith('data:')) data.push(line.slice(5));
    else if (line === '') flush(false);
    else if (!/^(:|event:|id:|retry:)/.test(line)) stray.push(line);
  });
  return {
    push: splitter.push,
    end: () => {
      splitter.end();
      flush(true);
      return stray.join('\n').trim();
    },
  };
}

export function ndjsonFramer(onFrame: OnFrame): Framer {
  const splitter = lineSplitter((line, last) => onFrame([line], last));
  return {
    push: splitter.push,
    end: () => {
      splitter.end();
      return '';
    },
  };
}

export function wholeFramer(): Framer {
  const pieces: string[] = [];
  return { push: (text) => pieces.push(text), end: () => pieces.join('').trim() };
}

function lineSplitter(onLine: (line: string, last: boolean) => void): { push(text: string): void; end(): void } {
  let pending = '';
  let afterCarriageReturn = false;
  return {
    push(text) {
      if (text === '') return;
      const lines = (afterCarriageReturn && text.startsWith('\n') ? text.slice(1) : text).split(/\r\n|\n|\r/);
      afterCarriageReturn = text.endsWith('\r');
      const rest = lines.pop() ?? '';
      for (const line of lines) {
        const whole = pending + line;
        pending = '';
        onLine(whole, false);
      }
      pending += rest;
    },
    end() {
      if (pending !== '') onLine(pending, true);
    },
  };
}
