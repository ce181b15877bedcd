import { messageOf, PawlError } from '../core/errors.js';
import { checkFields, type FieldRules, is } from '../definitions/fields.js';
import type { BreakerOptions } from '../models/breaker.js';
import type { Hooks } from '../models/hooks.js';
import type { BudgetConfig, FleetConfig, TelemetryConfig } from './types.js';

const BUDGET: FieldRules<BudgetConfig> = {
  usd: is.either(is.amount, is.function),
  period: is.oneOf('hour', 'day', 'week', 'month', 'year', 'total'),
  scope: is.function,
};
const BREAKER: FieldRules<BreakerOptions> = {
  failureRate: is.amount,
  minRequests: is.count(1),
  window: is.duration,
  cooldown: is.duration,
};
const HOOKS: FieldRules<Hooks> = {
  beforeRequest: is.function,
  afterRequest: is.function,
  onError: is.function,
  onEvent: is.function,
};
const TELEMETRY: FieldRules<TelemetryConfig> = { recordContent: is.flag };

/** Throws `invalid_config`. A misspelt budget or hook would otherwise do nothing, and say nothing. */
export function checkFleetConfig({ budgets = {}, breaker = {}, hooks = {}, telemetry = {} }: FleetConfig): void {
  try {
    for (const [name, budget] of Object.entries(budgets)) {
      const { usd, period } = checkFields(`budgets.${name}`, budget, BUDGET);
      if (usd === undefined || period === undefined) throw new Error(`budgets.${name} needs \`usd\` and \`period\`.`);
    }
    if (breaker !== false) checkFields('breaker', breaker, BREAKER);
    checkFields('hooks', hooks, HOOKS);
    checkFields('telemetry', telemetry, TELEMETRY);
  } catch (error) {
    throw new PawlError('invalid_config', messageOf(error));
  }
}
