import type { Rig } from './rig.js';

export interface Figure {
  label: string;
  value: string;
  target?: { text: string; holds: boolean };
}

export type Measure = (rig: Rig) => Promise<Figure[]>;

export function quantile(values: readonly number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  const place = (sorted.length - 1) * share;
  const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]] as [number, number];
  return below + (above - below) * (place % 1);
}

export const median = (values: readonly number[]): number => quantile(values, 0.5);
export const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;

/** The median of the passes, and their range. */
export function spread(passes: readonly number[], unit: string, digits = 0): string {
  const [low, middle, high] = [0, 0.5, 1].map((share) => quantile(passes, share).toFixed(digits));
  return `${middle}${unit} (${low} to ${high})`;
}

const BOUNDS = {
  'at most': (value: number, bound: number) => value <= bound,
  'at least': (value: number, bound: number) => value >= bound,
  under: (value: number, bound: number) => value < bound,
  over: (value: number, bound: number) => value > bound,
};

export function target(value: number, kind: keyof typeof BOUNDS, bound: number, unit = ''): Figure['target'] {
  return { text: `${kind} ${bound}${unit}`, holds: BOUNDS[kind](value, bound) };
}

/** Divides pass by pass, so that a slow minute of the machine weighs on both sides. */
export function ratio(
  label: string,
  [ours, theirs]: [readonly number[], readonly number[]],
  wanted?: [keyof typeof BOUNDS, number],
): Figure {
  const ratios = ours.map((value, pass) => value / (theirs[pass] as number));
  return { label, value: spread(ratios, '', 2), target: wanted && target(median(ratios), ...wanted) };
}

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const from = performance.now();
  await work();
  return performance.now() - from;
}

/** Gives each player a turn in every round, with another going first each time. Returns the results by player. */
export async function takeTurns<Player, Result>(
  players: readonly Player[],
  rounds: number,
  turn: (player: Player) => Promise<Result>,
): Promise<(player: Player) => Result[]> {
  const results = new Map(players.map((player) => [player, [] as Result[]]));
  for (let round = 0; round < rounds; round++) {
    const first = round % players.length;
    for (const player of [...players.slice(first), ...players.slice(0, first)]) {
      results.get(player)?.push(await turn(player));
    }
  }
  return (player) => results.get(player) ?? [];
}

export function printFigures(figures: readonly Figure[]): void {
  for (const { label, value, target } of figures) {
    const verdict = target ? `${target.text}: ${target.holds ? 'holds' : 'MISSED'}` : '';
    console.log(`  ${label.padEnd(52)} ${value.padEnd(28)} ${verdict}`.trimEnd());
  }
}
