/** Takes a body's text in pieces of any size, and reports each frame's payload. */
export interface Framer {
  push(text: string): void;
  end(): void;
}

/** `lines` is one frame's payload; `last` says that the body ended before the frame did. */
type OnFrame = (lines: string[], last: boolean) => void;

type OnLine = (line: string, last: boolean) => void;

/** `onStray` gets the lines that belong to no frame: a server may answer a stream request with plain JSON. */
export function sseFramer(onFrame: OnFrame, onStray: OnLine): Framer {
  let data: string[] = [];
  const flush = (last: boolean): void => {
    const lines = data;
    data = [];
    if (lines.length > 0) onFrame(lines, last);
  };
  const splitter = lineSplitter((line, last) => {
    if (line.startsWith('data:')) data.push(line.slice(5));
    else if (line.trim() === '') flush(false);
    else if (!/^(:|event:|id:|retry:|[\w-]+:[^{]*$)/.test(line)) onStray(line, last);
  });
  return {
    push: splitter.push,
    end: () => {
      splitter.end();
      flush(true);
    },
  };
}

export function ndjsonFramer(onFrame: OnFrame): Framer {
  return lineSplitter((line, last) => onFrame([line], last));
}

function lineSplitter(onLine: OnLine): Framer {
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
