import type { Duration } from '../core/duration.js';
import type { Json, JsonObject } from '../core/json.js';
import type { Sampling } from '../core/model-types.js';
import type { RetryPolicy } from '../core/retry.js';
import type { OutputMode } from '../core/run-types.js';
import type { WindowOptions } from '../core/truncate.js';
import type { CacheOptions } from '../fleet/types.js';
import type { Routing } from '../models/routing.js';
import type { Infer, InferInput, Schema } from './schema.js';
import type { AnyContext, McpServer, Tool } from './tool.js';

/** A tool, or another of the app's agents, which then runs as a sub-agent. */
type Callable<Context> = Tool<Context, unknown> | Agent<unknown, never>;

export interface AgentOptions<Context = AnyContext> extends Sampling {
  /** `provider/model`, or a fallback chain of them. */
  model: string | readonly string[];
  /** What it is for. Another agent's model sees this when it can call it. */
  description?: string;
  instructions?: string | ((context: Context) => string | Promise<string>);
  /** Tools that the model may choose among. */
  tools?: readonly (Callable<Context> | McpServer)[];
  /** One tool, or its name, to force and run before the answer; or `'auto'`, `'none'` or `'required'`. */
  toolChoice?: Callable<Context> | string;
  /** Tools that have to be called in this order before the answer. */
  steps?: readonly Callable<Context>[];
  output?: OutputMode | Schema;
  contextSchema?: Schema;
  /** For one attempt of one model call. Default: '10m'. */
  timeout?: Duration;
  /** Default: 25, or one more than there are steps. */
  maxTurns?: number;
  /** The most that a run may spend, sub-agents included. */
  budgetUsd?: number;
  retry?: RetryPolicy;
  routing?: Routing;
  window?: WindowOptions;
  cache?: CacheOptions;
}

/** `Output` is what its runs give, and `Context` what callers have to pass. */
export interface Agent<Output = unknown, Context = AnyContext> {
  readonly kind: 'agent';
  readonly definition: AgentOptions;
  /** Never set: it only carries the types. */
  readonly types?: (context: Context) => Output;
}

/** A value after its trip through JSON. */
type AsJson<T> = Json extends T
  ? T
  : T extends Json
    ? T
    : T extends { toJSON(): infer Written }
      ? Written
      : T extends object
        ? { [Key in keyof T]: AsJson<T[Key]> }
        : T;

type AnswerOf<Output> = Output extends 'text'
  ? string
  : Output extends 'json'
    ? JsonObject | Json[]
    : Output extends 'json_object'
      ? JsonObject
      : Infer<Output, Json>;

type EndsWith<Item> = Item extends Tool<never, infer Output> ? Output : never;

/** Defines an agent. Its output's type comes from `output`, and from any tools that have no `execute`. */
export function agent<
  Output extends OutputMode | Schema = 'text',
  ContextSchema extends Schema | undefined = undefined,
  Tools extends readonly (Callable<Infer<ContextSchema, never>> | McpServer)[] = [],
  Steps extends readonly Callable<Infer<ContextSchema, never>>[] = [],
  Choice extends Callable<Infer<ContextSchema, never>> | string = string,
>(
  options: Omit<
    AgentOptions<Infer<ContextSchema, AnyContext>>,
    'output' | 'contextSchema' | 'tools' | 'steps' | 'toolChoice'
  > & {
    output?: Output;
    contextSchema?: ContextSchema;
    tools?: Tools;
    steps?: Steps;
    toolChoice?: Choice;
  },
): Agent<
  AsJson<AnswerOf<Output> | EndsWith<Tools[number] | Steps[number] | Choice>>,
  InferInput<ContextSchema, AnyContext>
> {
  return { kind: 'agent', definition: options as AgentOptions };
}
