import type { Duration } from '../core/duration.js';
import type { RunEventBody } from '../core/events.js';
import type { JsonObject } from '../core/json.js';
import type { ModelCall, Reply, StreamEvent } from '../models/types.js';

export interface CacheOptions {
  /** How long a reply is reused. */
  ttl: Duration;
}

/** Whose attempt this is, and what it is held to. */
export interface AttemptScope {
  /** Unique to this attempt, and its id in the ledger. */
  attemptId: string;
  runId: string;
  agent: string;
  owner: string | null;
  context: JsonObject;
  /** Set for the items of a batch or an eval, which give way to interactive runs. */
  batchId: string | null;
  /** The budgets of this run and of the runs above it. */
  runBudgets: readonly { runKey: string; usd: number }[];
  cache?: CacheOptions;
  /** Adds an event to the run's stream. */
  emit(event: RunEventBody): void;
  /** To be called just before the request leaves for the provider. */
  onSend(): void;
  /** Receives the reply as it streams. Without it the call is not streamed. */
  onEvent?: (event: StreamEvent) => void;
}

export type FleetReply = Reply & { cached?: true };
export type Send = (call: ModelCall, scope: AttemptScope) => Promise<FleetReply>;
