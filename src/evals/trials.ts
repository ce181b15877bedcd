import type { RunRequest } from '../core/run-types.js';
import { defined } from '../files/fields.js';
import type { Contestant, EvalCase, Suite } from './suite-types.js';

export interface PlannedTrial {
  contestant: Contestant;
  case: EvalCase;
  /** From 1. */
  repeat: number;
}

/** Every trial, with contestants taking turns: a run that is cut short has then given them the same cases. */
export function* planTrials({ cases, contestants, repeats }: Suite): Generator<PlannedTrial> {
  for (let repeat = 1; repeat <= repeats; repeat++) {
    for (const one of cases) {
      for (const contestant of contestants) yield { contestant, case: one, repeat };
    }
  }
}

/** The run that answers a trial. A model runs at temperature 0, an agent as it is defined, and neither from the cache. */
export function trialRequest({ contestant, case: { prompt, context } }: PlannedTrial): RunRequest & { input: string } {
  const { name, agent, model, options } = contestant;
  return defined({
    agent: agent ?? model ?? name,
    input: prompt,
    context,
    options: defined({ ...(agent ? { model } : { temperature: 0 }), ...options, cache: false as const }),
  });
}
