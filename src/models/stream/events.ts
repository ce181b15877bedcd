import { ModelError, modelErrorInfo } from '../errors.js';
import type { Reply, StreamEvent } from '../types.js';

type Producer = (emit: (event: StreamEvent) => void, signal: AbortSignal) => Promise<unknown>;

/** Runs `produce` once the stream is read. Its failure becomes the last event, and leaving the loop aborts it. */
export async function* eventStream(produce: Producer, signal?: AbortSignal): AsyncGenerator<StreamEvent, void> {
  const controller = new AbortController();
  const forward = (): void => controller.abort(signal?.reason);
  if (signal?.aborted) forward();
  signal?.addEventListener('abort', forward);
  let queue: StreamEvent[] = [];
  let running = true;
  let wake = (): void => {};
  const emit = (event: StreamEvent): void => {
    queue.push(event);
    wake();
  };
  void produce(emit, controller.signal)
    .catch((error: unknown) => {
      const cancelled = { code: 'cancelled', message: 'The call was aborted.', retryable: false } as const;
      emit({ type: 'error', error: controller.signal.aborted ? cancelled : modelErrorInfo(error) });
    })
    .finally(() => {
      running = false;
      wake();
    });
  let finished = false;
  try {
    while (running || queue.length > 0) {
      if (queue.length === 0) await new Promise<void>((resolve) => (wake = resolve));
      const batch = queue;
      queue = [];
      for (const event of batch) {
        finished ||= event.type === 'finish';
        yield event;
      }
    }
  } finally {
    signal?.removeEventListener('abort', forward);
    if (running && !finished) controller.abort();
  }
}

/** Reads a stream to its end and gives its reply, or throws its error. */
export async function aggregateStream<R extends Reply>(stream: AsyncIterable<StreamEvent<R>>): Promise<R> {
  for await (const event of stream) {
    if (event.type === 'finish') return event.reply;
    if (event.type === 'error') throw new ModelError(event.error);
  }
  const message = 'The stream ended without a reply. A stream can be read once: use teeStream to read it twice.';
  throw new ModelError({ code: 'provider_unavailable', message });
}

interface Link<T> {
  next?: Promise<{ value: T; link: Link<T> } | undefined>;
}

/** Splits a stream into branches that each see every event at their own pace. The source stops when all have left. */
export function teeStream<T>(stream: AsyncIterable<T>): [AsyncIterableIterator<T>, AsyncIterableIterator<T>];
export function teeStream<T>(stream: AsyncIterable<T>, count: number): AsyncIterableIterator<T>[];
export function teeStream<T>(stream: AsyncIterable<T>, count = 2): AsyncIterableIterator<T>[] {
  const source = stream[Symbol.asyncIterator]();
  let open = count;
  // Branches walk one linked list, so an event is freed once the slowest has passed it.
  const branch = (link: Link<T> | undefined): AsyncIterableIterator<T> => ({
    async next() {
      const at = link;
      if (!at) return { done: true, value: undefined };
      at.next ??= source.next().then((result) => (result.done ? undefined : { value: result.value, link: {} }));
      const step = await at.next;
      if (link !== at) return this.next();
      link = step?.link;
      return step ? { done: false, value: step.value } : { done: true, value: undefined };
    },
    async return() {
      const leaving = link !== undefined;
      link = undefined;
      if (leaving && --open === 0) await source.return?.();
      return { done: true, value: undefined };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  });
  return new Array<Link<T>>(count).fill({}).map(branch);
}
