import type { Limits } from '../../models/types.js';
import { type Bucket, perMinute, type Rate } from './bucket.js';

export interface BucketMeter {
  kind: 'requests' | 'tokens';
  key: string;
  rate: Rate;
  /** Set where the limit comes from the provider's headers: the most that can be left, by their word. */
  ceiling?: Bucket;
}

/** One limit of one provider or model. */
export type Meter = BucketMeter | { kind: 'slots'; key: string; limit: number };

export function metersOf(name: string, { requestsPerMinute, tokensPerMinute, concurrency }: Limits = {}): Meter[] {
  const meters: Meter[] = [];
  if (requestsPerMinute) meters.push(bucketMeter(name, 'requests', perMinute(requestsPerMinute)));
  if (tokensPerMinute) meters.push(bucketMeter(name, 'tokens', perMinute(tokensPerMinute)));
  if (concurrency) meters.push({ kind: 'slots', key: `${name}:slots`, limit: concurrency });
  return meters;
}

export function bucketMeter(name: string, kind: BucketMeter['kind'], rate: Rate): BucketMeter {
  return { kind, key: `${name}:${kind}`, rate };
}

/** What a request takes from a meter. An estimate never asks for more than the bucket can hold. */
export function amountOf(meter: Meter, tokens: number): number {
  return meter.kind === 'tokens' ? Math.min(tokens, meter.rate.capacity) : 1;
}
