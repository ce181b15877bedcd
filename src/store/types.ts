import type { Kysely } from 'kysely';
import type { Tables } from './tables.js';

export type Queries = Kysely<Tables>;

export interface Transaction {
  /** Use only this inside a transaction: on SQLite, the store's own `db` would wait for it forever. */
  db: Queries;
  /** Holds a named lock, across all processes, until the transaction ends. */
  lock(name: string): Promise<void>;
  /** Wakes those who watch the topic, once the transaction has committed. */
  notify(topic: string): void;
}

interface WriteOptions {
  lock?: string;
  /** `false` lets SQLite skip waiting for the disk: a power cut, though no crash, may then lose the write. */
  durable?: boolean;
}

export interface Database {
  readonly db: Queries;
  /** Runs `work` in a transaction. It must await nothing but the database. */
  write<T>(options: WriteOptions, work: (tx: Transaction) => Promise<T>): Promise<T>;
  /** Calls `wake` when the topic may have changed, in any process. Returns the way to stop. */
  watch(topic: string, wake: () => void): () => void;
  close(): Promise<void>;
}

export interface Store extends Database {
  /** Tells one store from another. */
  readonly id: string;
}
