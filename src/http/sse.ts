import type { Context } from 'hono';

/** Well inside the idle timeouts of proxies and of HTTP clients. */
const KEEP_ALIVE_MS = 10_000;
const KEEP_ALIVE = ': keep-alive\n\n';

/** JSON has no line breaks, so no text can end the frame or forge another. */
export function frame(data: object, id?: number): string {
  return `${id === undefined ? '' : `id: ${id}\n`}data: ${JSON.stringify(data)}\n\n`;
}

/**
 * Sends frames only as fast as the reader takes them, so one that stalls holds up nothing and nothing piles up.
 * The signal aborts when the reader hangs up.
 */
export function eventStream(c: Context, write: (signal: AbortSignal) => AsyncGenerator<string>): Response {
  const hangUp = new AbortController();
  const encoder = new TextEncoder();
  const frames = write(hangUp.signal);
  const stream = new ReadableStream<Uint8Array>(
    {
      start: (controller) => controller.enqueue(encoder.encode(KEEP_ALIVE)),
      async pull(controller) {
        const ticker = setInterval(() => {
          if (!hangUp.signal.aborted && controller.desiredSize === 0) controller.enqueue(encoder.encode(KEEP_ALIVE));
        }, KEEP_ALIVE_MS);
        const { done, value } = await frames.next().finally(() => clearInterval(ticker));
        if (hangUp.signal.aborted) return;
        if (done) controller.close();
        else controller.enqueue(encoder.encode(value));
      },
      async cancel() {
        hangUp.abort();
        await frames.return(undefined);
      },
    },
    // Nothing is read ahead, so a response that nobody reads, as to HEAD, never starts `write`.
    { highWaterMark: 0 },
  );
  return c.body(stream, 200, { 'Content-Type': 'text/event-stream', 'X-Accel-Buffering': 'no' });
}
