import type { Usage } from '../../core/model-types.js';
import type { Price, Rates } from '../types.js';

/** Dollars, or `null` when the price or the usage is unknown. */
export function costOf(price: Price | null, usage: Usage, cacheWrite1hTokens = 0): number | null {
  if (!price) return null;
  const { inputTokens: input, outputTokens: output } = usage;
  if (input === null || output === null) return price.input === 0 && price.output === 0 && !price.tiers ? 0 : null;
  const reached = (price.tiers ?? []).filter(({ above }) => input > above).sort((a, b) => b.above - a.above);
  const rates: Rates = reached[0] ?? price;
  const read = Math.min(usage.cacheReadTokens ?? 0, input);
  const written = Math.min(usage.cacheWriteTokens ?? 0, input - read);
  const writtenLong = Math.min(cacheWrite1hTokens, written);
  const writeRate = rates.cacheWrite ?? rates.input;
  const millionths =
    (input - read - written) * rates.input +
    read * (rates.cacheRead ?? rates.input) +
    (written - writtenLong) * writeRate +
    writtenLong * (rates.cacheWrite1h ?? writeRate) +
    output * rates.output;
  // Rounding to a trillionth of a dollar removes floating-point dust.
  return Math.round(millionths * 1e6) / 1e12;
}
