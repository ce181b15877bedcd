import { setTimeout as sleep } from 'node:timers/promises';
import { Context } from '@temporalio/activity';
import { PawlError } from '../../src/core/errors.js';
import { inBatches } from '../../src/store/contents.js';
import type { Queries } from '../../src/store/types.js';

const POLL_MS = 250;

/** Temporal tells an activity of a cancellation only at a heartbeat. The store tells all of them sooner, in one query. */
export interface EndWatch {
  /** Runs `work` with a controller that aborts when the run ends, or when Temporal gives up on this attempt. */
  during<T>(runKey: string, work: (controller: AbortController) => Promise<T>): Promise<T>;
}

export function createEndWatch(db: Queries): EndWatch {
  const watched = new Map<AbortController, string>();
  let polling = false;

  async function abortEnded(): Promise<void> {
    for (const batch of inBatches([...watched])) {
      const keys = batch.map(([, key]) => key);
      const rows = await db
        .selectFrom('runs')
        .select('key')
        .where('key', 'in', keys)
        .where('ended_at', 'is', null)
        .execute();
      const open = new Set(rows.map(({ key }) => key));
      for (const [controller, key] of batch) {
        if (!open.has(key) && watched.has(controller))
          controller.abort(new PawlError('cancelled', 'The run has ended.'));
      }
    }
  }

  async function poll(): Promise<void> {
    polling = true;
    while (watched.size > 0) {
      await sleep(POLL_MS, undefined, { ref: false });
      // While the store is away no run can end, so there is nothing to miss.
      await abortEnded().catch(() => {});
    }
    polling = false;
  }

  return {
    async during(runKey, work) {
      const controller = new AbortController();
      const { cancellationSignal } = Context.current();
      const abort = (): void => controller.abort(cancellationSignal.reason);
      if (cancellationSignal.aborted) abort();
      cancellationSignal.addEventListener('abort', abort);
      watched.set(controller, runKey);
      if (!polling) void poll();
      try {
        return await work(controller);
      } finally {
        watched.delete(controller);
        cancellationSignal.removeEventListener('abort', abort);
      }
    },
  };
}
