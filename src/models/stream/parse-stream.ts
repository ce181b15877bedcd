import type { Duration } from '../../core/duration.js';
import { PawlError } from '../../core/errors.js';
import { rateLimitStatus } from '../rate-headers.js';
import type { Protocol, StreamEvent } from '../types.js';
import { Draft } from './draft.js';
import { eventStream } from './events.js';
import { closingEvents, finishDraft } from './finish.js';
import { READERS, readResponse } from './read.js';
import { startWatchdog } from './watchdog.js';

export interface ParseOptions {
  /** The longest silence; keep-alives do not break it. Default: '5m'. */
  stallTimeout?: Duration;
  signal?: AbortSignal;
}

/** The events of a streamed `fetch` response. No provider is known, so the reply has no cost and no signatures. */
export function parseStream(
  response: Response,
  protocol: Protocol,
  options: ParseOptions = {},
): AsyncGenerator<StreamEvent, void> {
  if (!Object.hasOwn(READERS, protocol)) {
    const known = Object.keys(READERS).join(', ');
    throw new PawlError('invalid_input', `"${protocol}" is not a protocol. Use one of: ${known}.`);
  }
  return eventStream(async (send, signal) => {
    signal.throwIfAborted();
    const started = performance.now();
    let opened = false;
    let shown = 0;
    const emit = (event: StreamEvent): void => {
      // The model's name comes with the first frame.
      if (!opened) send({ type: 'start', model: draft.model ?? '' });
      opened = true;
      if (event.type === 'text') shown += event.text.length;
      send(event);
    };
    const draft = new Draft(emit);
    const watchdog = startWatchdog({ stallTimeout: options.stallTimeout ?? '5m', signal });
    try {
      const { signal: stopped, progress: onProgress } = watchdog;
      await readResponse(response, { protocol, stream: true, draft, signal: stopped, onProgress });
    } catch (error) {
      throw watchdog.signal.aborted ? watchdog.signal.reason : error;
    } finally {
      watchdog.stop();
    }
    const rateLimit = rateLimitStatus(response.headers);
    const latencyMs = Math.round(performance.now() - started);
    const details = {
      model: draft.model ?? '',
      costUsd: null,
      latencyMs,
      warnings: [],
      ...(rateLimit && { rateLimit }),
    };
    for (const event of closingEvents({ ...finishDraft(draft), ...details }, shown)) emit(event);
  }, options.signal);
}
