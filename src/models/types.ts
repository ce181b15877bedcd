import type { Duration } from '../core/duration.js';
import type { ErrorInfo } from '../core/errors.js';
import type { Json } from '../core/json.js';
import type { AssistantMessage, Message, ToolCall } from '../core/messages.js';
import type { FinishReason, ResponseFormat, Sampling, ToolChoice, ToolSpec, Usage } from '../core/model-types.js';

export type Protocol = 'openai-chat' | 'openai-responses' | 'anthropic' | 'gemini' | 'ollama';

export type ProviderType =
  | 'openai'
  | 'azure'
  | 'anthropic'
  | 'google'
  | 'vertex'
  | 'vertex-anthropic'
  | 'openrouter'
  | 'deepseek'
  | 'ollama'
  | 'lmstudio'
  | 'vllm'
  | 'litellm'
  | 'compatible';

/** Limits that hold across all workers. */
export interface Limits {
  requestsPerMinute?: number;
  tokensPerMinute?: number;
  concurrency?: number;
}

/** Dollars per million tokens. */
export interface Price {
  input: number;
  output: number;
  cacheRead?: number;
  cacheWrite?: number;
}

export interface Capabilities {
  tools: boolean;
  forcedTool: boolean;
  schema: boolean;
  vision: boolean;
}

/** What a user adds to, or corrects in, the registry's entry for one model. */
export interface ModelConfig {
  contextWindow?: number;
  maxOutputTokens?: number;
  price?: Price;
  capabilities?: Partial<Capabilities>;
  limits?: Limits;
}

export interface ProviderConfig {
  /** May be left out where the provider's name is a built-in one. */
  type?: ProviderType;
  baseURL?: string;
  apiKey?: string;
  api?: 'chat' | 'responses';
  limits?: Limits;
  models?: Record<string, ModelConfig>;
}

export interface ModelInfo {
  /** `provider/model` */
  id: string;
  provider: string;
  type: ProviderType | 'custom';
  name: string;
  contextWindow: number | null;
  maxOutputTokens: number | null;
  price: Price | null;
  capabilities: Capabilities;
}

/** One request to one model, already in neutral form. */
export interface ModelCall extends Sampling {
  model: string;
  /** System text is a leading `system` message. */
  messages: readonly Message[];
  tools?: readonly ToolSpec[];
  /** Forced where the model allows it, else left to the model with a warning: the caller verifies. */
  toolChoice?: ToolChoice;
  responseFormat?: ResponseFormat;
  /** For the whole attempt. Default: '10m'. */
  timeout?: Duration;
  signal?: AbortSignal;
}

/** What a response's headers said about the caller's quota. */
export interface RateLimitStatus {
  requests?: { limit?: number; remaining: number; resetMs?: number };
  tokens?: { limit?: number; remaining: number; resetMs?: number };
}

export interface Reply {
  /** The `provider/model` that answered. */
  model: string;
  text: string;
  reasoning: string;
  toolCalls: ToolCall[];
  /** The reply as a message, to append to the conversation. */
  message: AssistantMessage;
  finishReason: FinishReason;
  usage: Usage;
  /** `null` when the price or the usage is unknown. */
  costUsd: number | null;
  latencyMs: number;
  warnings: string[];
  rateLimit?: RateLimitStatus;
  raw: unknown;
}

export interface ModelErrorInfo extends ErrorInfo {
  provider?: string;
  /** `provider/model` */
  model?: string;
  status?: number;
  retryable: boolean;
  retryAfterMs?: number;
  providerMessage?: string;
  /** What the failed attempt is known to have used. */
  usage?: Usage;
}

export type StreamEvent =
  | { type: 'start'; model: string }
  | { type: 'text'; text: string }
  | { type: 'reasoning'; text: string }
  | { type: 'tool_call_delta'; index: number; id?: string; name?: string; inputText: string }
  | { type: 'tool_call'; id: string; name: string; input: Json }
  | { type: 'usage'; usage: Usage }
  | { type: 'finish'; reply: Reply }
  | { type: 'error'; error: ModelErrorInfo };

/** The configured providers. It makes single attempts: retries and fallback are its caller's to decide. */
export interface Gateway {
  /**
   * Makes one attempt, streamed if `onEvent` is given. Rejects with a `ModelError`, keys removed, or with the
   * signal's reason. A refusal by a content filter is the error `content_filtered`.
   */
  attempt(call: ModelCall, onEvent?: (event: StreamEvent) => void): Promise<Reply>;
  /** Throws `invalid_config` for a malformed id or an unknown provider. Loads no SDK and needs no key. */
  describe(model: string): ModelInfo;
  /** What `usage` costs on that model, or `null` when its price is unknown. */
  cost(model: string, usage: Usage): number | null;
  /** Replaces every configured key in the text. */
  redact(text: string): string;
}
