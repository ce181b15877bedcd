import { defined, type Json } from '../../core/json.js';
import { type AssistantMessage, type Origin, type ToolCall, textOf, toolCallsOf } from '../../core/messages.js';
import { parseToolInput } from '../../core/normalize-messages.js';
import { ModelError } from '../errors.js';
import type { Reply, StreamEvent } from '../types.js';
import type { Draft, DraftPart } from './draft.js';

type Part = AssistantMessage['content'][number];

/** Undoes what was done to a request to fit its target. */
export interface Restore {
  toolName?(name: string): string;
  toolInput?(name: string, input: Json): Json;
  /** Present only when the text may change. */
  text?(text: string): string;
  /** Tags a provider's private state. Without it, that state is dropped. */
  origin?(data: Json): Origin;
}

type Content = Omit<Reply, 'model' | 'costUsd' | 'latencyMs' | 'warnings'>;

/** Turns a complete draft into a reply's content. Throws `content_filtered` for a refusal. */
export function finishDraft(draft: Draft, restore: Restore = {}): Content {
  if (draft.finishReason === 'content_filter' || draft.refusal !== '') {
    const providerMessage = draft.refusal || undefined;
    const message = `The model or its content filter refused${providerMessage ? `: ${providerMessage}` : '.'}`;
    throw new ModelError({ code: 'content_filtered', message, providerMessage });
  }
  const ids = new Set<string>();
  const content = draft.parts.flatMap((part): Part[] => {
    const origin = part.data !== undefined && restore.origin && { origin: restore.origin(part.data) };
    if (part.type !== 'tool_call') return part.text || origin ? [{ type: part.type, text: part.text, ...origin }] : [];
    const cut = draft.finishReason === 'length' && part === draft.parts.at(-1);
    return [{ type: 'tool_call', ...finishCall(part, { ids, cut, restore }), ...origin }];
  });
  const message: AssistantMessage = { role: 'assistant', content };
  const isAnswer = ids.size === 0 && draft.finishReason !== 'length';
  if (restore.text && isAnswer) replaceText(message, restore.text(textOf(message)));
  const toolCalls = toolCallsOf(message).map(({ id, name, input, malformedInput }) =>
    defined({ id, name, input, malformedInput }),
  );
  // Many servers say `stop` after a call, and a few say `tool_calls` without one.
  const ended = draft.finishReason === 'tool_calls' ? 'stop' : draft.finishReason;
  return {
    text: textOf(message),
    reasoning: content.map((part) => (part.type === 'reasoning' ? part.text : '')).join(''),
    toolCalls,
    message,
    finishReason: toolCalls.length > 0 && ended !== 'length' ? 'tool_calls' : ended,
    usage: draft.usage,
    raw: draft.raw,
  };
}

/** The events that end a stream. `shown` is how much of the text went out already. */
export function closingEvents(reply: Reply, shown = reply.text.length): StreamEvent[] {
  const text = reply.text.slice(shown);
  return [
    ...(text === '' ? [] : [{ type: 'text' as const, text }]),
    ...reply.toolCalls.map((call) => ({ type: 'tool_call' as const, ...call })),
    { type: 'usage', usage: reply.usage },
    { type: 'finish', reply },
  ];
}

function finishCall(part: DraftPart, context: { ids: Set<string>; cut: boolean; restore: Restore }): ToolCall {
  const { ids, cut, restore } = context;
  const usable = typeof part.id === 'string' && part.id.trim() !== '' && !ids.has(part.id);
  const id = usable ? String(part.id) : `call_${crypto.randomUUID().replaceAll('-', '').slice(0, 24)}`;
  ids.add(id);
  const written = String(part.name || 'unnamed');
  const name = restore.toolName?.(written) ?? written;
  // The cap can fall before the first argument, which would pass for a call without any.
  const parsed = cut && part.text === '' ? { input: {}, malformedInput: '' } : parseToolInput(part.text);
  if (parsed.malformedInput !== undefined || !restore.toolInput) return { id, name, ...parsed };
  return { id, name, input: restore.toolInput(name, parsed.input) };
}

function replaceText(message: AssistantMessage, text: string): void {
  if (text === textOf(message)) return;
  const first = message.content.find((part) => part.type === 'text');
  message.content = message.content.flatMap((part): Part[] => {
    if (part.type !== 'text') return [part];
    return part === first ? [{ ...part, text }] : [];
  });
}
