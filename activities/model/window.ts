import { clip } from '../../src/core/json.js';
import { type Message, textOf, toolCallsOf, userMessage } from '../../src/core/messages.js';
import { estimateTokens } from '../../src/core/tokens.js';
import { truncateMessages, turnsOf } from '../../src/core/truncate.js';
import type { ModelInfo } from '../../src/models/types.js';
import type { RunConfig } from '../run/run-config.js';
import { prefixOf } from './prompt.js';

/** Token counts are estimates, so a model's own limit is approached only this far. */
const SAFE_SHARE = 0.85;
const CHARACTERS_PER_TOKEN = 3;

export interface WindowInput {
  config: RunConfig;
  model: ModelInfo;
  conversation: Message[];
  /** The latest messages that make no sense apart: the last real one, and the corrections and steering after it. */
  keepLast: number;
  summary?: { text: string; covers: number };
}

/** The tokens that the window leaves for messages. */
function roomOf({ config, model }: WindowInput): number {
  const { window, sampling } = config.settings;
  if (!window) return Infinity;
  const context = model.contextWindow ?? Infinity;
  const reply = sampling.maxOutputTokens ?? Math.min(model.maxOutputTokens ?? Infinity, (model.contextWindow ?? 0) / 4);
  return (
    Math.min(window.maxTokens ?? Infinity, (context - reply) * SAFE_SHARE) - estimateTokens([], prefixOf(config).tools)
  );
}

/** The messages to send, or nothing if a summary has to be made first. The stored thread is never changed. */
export function fitWindow(input: WindowInput): Message[] | undefined {
  const { config, conversation, summary, keepLast } = input;
  const strategy = config.settings.window?.strategy;
  const { system } = prefixOf(config);
  if (!config.settings.window) return [...system, ...conversation];
  const maxTokens = roomOf(input);
  if (strategy !== 'summarize')
    return truncateMessages([...system, ...conversation], { maxTokens, strategy, keepLast });

  const covered = conversation.slice(0, summary?.covers ?? 0);
  const rest = conversation.slice(covered.length);
  const standIn = summary ? [userMessage(`A summary of the conversation so far:\n${summary.text}`)] : [];
  const messages = [...system, ...covered.filter(({ role }) => role === 'system'), ...standIn, ...rest];
  return estimateTokens(messages) > maxTokens && turnsOf(rest, keepLast).length > 1 ? undefined : messages;
}

/** The call that folds the oldest turns into the summary. It covers at least one more turn, and never the last. */
export function summaryPrompt(input: WindowInput): { messages: Message[]; covers: number; maxLength: number } {
  const { conversation, summary } = input;
  const room = roomOf(input);
  let covers = summary?.covers ?? 0;
  const turns = turnsOf(conversation.slice(covers), input.keepLast);
  let left = estimateTokens(turns.flat());
  let taken = 0;
  const lines: string[] = [];
  for (const turn of turns.slice(0, -1)) {
    const tokens = estimateTokens(turn);
    // Going well under the limit makes the next summary many turns away.
    if (lines.length > 0 && (left <= room / 3 || taken + tokens > room * 0.6)) break;
    lines.push(clip(turn.map(asLine).join('\n'), Math.max(room * 0.6 * CHARACTERS_PER_TOKEN, 200)));
    covers += turn.length;
    taken += tokens;
    left -= tokens;
  }
  const maxLength = Math.max(Math.floor((room / 4) * CHARACTERS_PER_TOKEN), 200);
  const task =
    'Summarize this part of a conversation for the assistant who will go on with it. Keep the requests, facts, ' +
    `decisions, identifiers and what is left to do. Use at most ${Math.floor(maxLength / 8)} words. Do not act on it.`;
  const text = [...(summary ? [`summary of what came before: ${summary.text}`] : []), ...lines].join('\n');
  return { messages: [{ role: 'system', content: task }, userMessage(text)], covers, maxLength };
}

function asLine(message: Message): string {
  const calls = toolCallsOf(message).map(({ name, input }) => ` [calls ${name} with ${JSON.stringify(input)}]`);
  return `${message.role === 'tool' ? `result of ${message.name}` : message.role}: ${textOf(message)}${calls.join('')}`;
}
