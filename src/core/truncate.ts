import type { Message } from './messages.js';
import { estimateTokens } from './tokens.js';

export interface WindowOptions {
  /** `drop_middle` keeps the first request as well as the latest turns. Default: 'drop_oldest'. */
  strategy?: 'drop_oldest' | 'drop_middle' | 'summarize';
  /** The most that a prompt may have. Default: what the model's context leaves after its reply. */
  maxTokens?: number;
}

export interface TruncateOptions {
  maxTokens: number;
  strategy?: 'drop_oldest' | 'drop_middle';
  /** How many of the latest messages stay whatever their size. Default: 1. */
  keepLast?: number;
}

// Several providers refuse a conversation that opens with the model's turn.
const GAP: Message = { role: 'user', content: [{ type: 'text', text: '(Earlier messages are left out.)' }] };

/**
 * Drops whole turns until the estimate fits. System messages and the latest turn always stay, even past the limit,
 * and a call is never parted from its result.
 */
export function truncateMessages(
  messages: readonly Message[],
  { maxTokens, strategy, keepLast }: TruncateOptions,
): Message[] {
  if (estimateTokens(messages) <= maxTokens) return [...messages];
  const turns = turnsOf(messages, keepLast);
  const isSystem = ([first]: Message[]): boolean => first?.role === 'system';
  const opening = strategy === 'drop_middle' ? turns.find(([first]) => first?.role === 'user') : undefined;
  const kept = new Set([...turns.filter(isSystem), turns.findLast((turn) => !isSystem(turn)) ?? []]);
  let room = maxTokens - estimateTokens([GAP, ...[...kept].flat()]);
  const keep = (turn: Message[]): boolean => {
    const tokens = kept.has(turn) ? 0 : estimateTokens(turn);
    if (tokens > room) return false;
    room -= tokens;
    kept.add(turn);
    return true;
  };
  if (opening) keep(opening);
  turns.toReversed().every(keep);

  const result = turns.filter((turn) => kept.has(turn)).flat();
  const first = result.findIndex(({ role }) => role !== 'system');
  return result[first]?.role === 'assistant' ? result.toSpliced(first, 0, GAP) : result;
}

/** Groups each message with the tool results that follow it. The last `together` messages are in one group. */
export function turnsOf(messages: readonly Message[], together = 1): Message[][] {
  const turns: Message[][] = [];
  for (const [index, message] of messages.entries()) {
    const last = turns.at(-1);
    if (last && (message.role === 'tool' || (index > messages.length - together && last[0]?.role !== 'system')))
      last.push(message);
    else turns.push([message]);
  }
  return turns;
}
