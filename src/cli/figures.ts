import type { Usage } from '../core/model-types.js';

/** To the millionth, since one call often costs less than a cent. */
export function money(usd: number | null): string {
  if (usd === null) return 'unknown';
  return `$${usd.toLocaleString('en-US', { minimumFractionDigits: 2, maximumFractionDigits: 6 })}`;
}

export function grouped(n: number | null): string | undefined {
  return n?.toLocaleString('en-US');
}

export function elapsed(ms: number): string {
  return ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`;
}

export function usageAndCost({ usage, costUsd }: { usage: Usage; costUsd: number | null }): string {
  const [input, output] = [usage.inputTokens, usage.outputTokens].map((n) => grouped(n) ?? 'unknown');
  return `tokens ${input} in, ${output} out · cost ${money(costUsd)}`;
}

/** An ISO time, to the second. */
export function timeOf(iso: string): string {
  return iso.replace(/\.\d+Z$/, 'Z');
}
