import { createHash } from 'node:crypto';

export interface Dice {
  /** From 0 up to 1. */
  chance(): number;
  /** A whole number, both ends included. */
  between(low: number, high: number): number;
  pick<T>(items: readonly T[]): T;
  shuffle<T>(items: readonly T[]): T[];
}

/** Dice of their own for each name, so that what one thing rolls does not depend on when another rolled. */
export function diceFor(seed: number, ...name: (string | number)[]): Dice {
  let rolls = 0;
  const chance = () =>
    createHash('sha256')
      .update(JSON.stringify([seed, name, rolls++]))
      .digest()
      .readUInt32BE() /
    2 ** 32;
  const between = (low, high) => low + Math.floor(chance() * (high - low + 1));
  return {
    chance,
    between,
    pick: (items) => items[between(0, items.length - 1)],
    shuffle: (items) =>
      items
        .map((item) => ({ item, place: chance() }))
        .sort((a, b) => a.place - b.place)
        .map(({ item }) => item),
  };
}
