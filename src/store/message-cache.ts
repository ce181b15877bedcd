import { LRUCache } from 'lru-cache';
import type { Message } from '../core/messages.js';
import { type ChainedMessage, readBack } from './messages.js';
import type { Queries } from './types.js';

const MAX_CHARACTERS = 64 * 1024 * 1024;
const MAX_MESSAGES = 20_000;

/** Messages never change, so a worker reads each once rather than the whole conversation at every turn. */
export interface MessageCache {
  message(id: string): Promise<Message>;
  /** The conversation that ends at `head`, oldest first. */
  conversation(head: string | null): Promise<Message[]>;
}

export function createMessageCache(db: Queries): MessageCache {
  const cache = new LRUCache<string, ChainedMessage>({
    max: MAX_MESSAGES,
    maxSize: MAX_CHARACTERS,
    sizeCalculation: ({ size }) => size,
  });
  async function fetch(id: string, limit: number): Promise<ChainedMessage[]> {
    const chain = await readBack(db, id, limit);
    for (const entry of chain) cache.set(entry.id, entry);
    return chain;
  }

  return {
    message: async (id) => ((cache.get(id) ?? (await fetch(id, 1))[0]) as ChainedMessage).message,
    async conversation(head) {
      const messages: Message[] = [];
      // Usually only the newest are missing, so each miss looks further back than the one before.
      let limit = 1;
      for (let id = head; id !== null; ) {
        const known = cache.get(id);
        const chain = known ? [known] : await fetch(id, limit);
        if (!known) limit = Math.min(limit * 8, 4096);
        for (const entry of chain) {
          messages.push(entry.message);
          id = entry.previousId;
        }
      }
      return messages.reverse();
    },
  };
}
