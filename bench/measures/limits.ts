import { type Figure, target } from '../figures.js';
import { benchLimits, type Utilisation } from '../limits.js';
import type { Rig } from '../rig.js';

export async function limits({ quick }: Rig): Promise<Figure[]> {
  const { threeWorkers, oneKilled, rateLimited, maxInFlight, passed } = await benchLimits(
    quick ? { windowMs: 5000 } : {},
  );
  const shares = (fleet: string, used: Utilisation): Figure[] =>
    Object.entries(used).map(([kind, share]) => ({
      label: `Limit on ${kind} used, ${fleet}`,
      value: `${(share * 100).toFixed(1)}%`,
      target: target(share * 100, 'at least', 90, '%'),
    }));
  return [
    ...shares('three workers', threeWorkers),
    ...shares('one killed', oneKilled),
    {
      label: 'Refused with 429; most calls at once',
      value: `${rateLimited}; ${maxInFlight}`,
      target: { text: 'every limit used and kept', holds: passed },
    },
  ];
}
