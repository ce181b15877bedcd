import type { RunEventBody } from '../../src/core/events.js';
import { type Attempt, streamEvents } from '../../src/store/calls.js';
import type { Store } from '../../src/store/types.js';
import { patiently } from '../patience.js';

/** How long a delta waits for company. A reply that is quicker than this costs no write of its own. */
const BATCH_MS = 20;

export interface Streamed {
  /** What the stream has been given so far. */
  text: string;
  reasoning: string;
  /** The events other than deltas that are still to be written. */
  unwritten: RunEventBody[];
}

interface DeltaWriter {
  push(event: RunEventBody): void;
  /** Waits for the write in progress, and starts no other. */
  stop(): Promise<Streamed>;
}

/** Writes an attempt's events in batches, one write at a time, so that a slow store makes batches larger. */
export function createDeltaWriter(store: Store, attempt: Attempt): DeltaWriter {
  const sent = { text: '', reasoning: '' };
  let waiting: RunEventBody[] = [];
  let batch = 0;
  let timer: NodeJS.Timeout | undefined;
  let writing: Promise<void> | undefined;
  let stopped = false;

  async function write(): Promise<void> {
    const next = { batch: ++batch, events: waiting };
    waiting = [];
    try {
      await patiently(() => store.write({ durable: false }, (tx) => streamEvents(tx, attempt, next)));
      for (const event of next.events) if (isDelta(event)) sent[event.type] += event.text;
    } catch {
      // The reply matters more. What the stream has missed goes out with it.
      stopped = true;
    }
    timer = undefined;
    schedule();
  }

  function schedule(): void {
    if (stopped || waiting.length === 0) return;
    timer ??= setTimeout(() => {
      writing = write();
    }, BATCH_MS);
  }

  return {
    push(event) {
      const last = waiting.at(-1);
      if (last && isDelta(last) && isDelta(event) && last.type === event.type) last.text += event.text;
      else waiting.push({ ...event });
      schedule();
    },
    async stop() {
      stopped = true;
      clearTimeout(timer);
      await writing;
      return { ...sent, unwritten: waiting.filter((event) => !isDelta(event)) };
    },
  };
}

export function isDelta<Event extends { type: string }>(
  event: Event,
): event is Extract<Event, { type: 'text' | 'reasoning' }> {
  return event.type === 'text' || event.type === 'reasoning';
}

/** The events that take a stream from what it has been given to the reply as it was stored. */
export function catchUp(
  streamed: Pick<Streamed, 'text' | 'reasoning'> | undefined,
  reply: { text: string; reasoning: string },
): RunEventBody[] {
  const from =
    streamed && reply.text.startsWith(streamed.text) && reply.reasoning.startsWith(streamed.reasoning)
      ? streamed
      : undefined;
  const rest = (['reasoning', 'text'] as const).map((type) => ({
    type,
    text: reply[type].slice(from?.[type].length ?? 0),
  }));
  return [...(from ? [] : [{ type: 'reset' as const }]), ...rest.filter(({ text }) => text !== '')];
}
