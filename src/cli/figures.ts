import { dollars } from '../core/figures.js';
import type { Usage } from '../core/model-types.js';

export function money(usd: number | null): string {
  return usd === null ? 'unknown' : dollars(usd, { exact: true });
}

export function grouped(n: number | null): string | undefined {
  return n?.toLocaleString('en-US');
}

export function usageAndCost({ usage, costUsd }: { usage: Usage; costUsd: number | null }): string {
  const [input, output] = [usage.inputTokens, usage.outputTokens].map((n) => grouped(n) ?? 'unknown');
  return `tokens ${input} in, ${output} out · cost ${money(costUsd)}`;
}

/** An ISO time, to the second. */
export function timeOf(iso: string): string {
  return iso.replace(/\.\d+Z$/, 'Z');
}
