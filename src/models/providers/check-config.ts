import { PawlError } from '../../core/errors.js';
import { isRecord } from '../../core/json.js';
import type { Limits, ModelConfig, ProviderConfig } from '../types.js';
import { isProviderType, VENDORS } from './vendors.js';

const TEXT_FIELDS = ['baseURL', 'apiKey', 'resourceName', 'apiVersion', 'project', 'location'] as const;
const FIELDS = [...TEXT_FIELDS, 'type', 'api', 'getToken', 'headers', 'adapter', 'limits', 'models'];
const MODEL_FIELDS = ['base', 'contextWindow', 'maxOutputTokens', 'price', 'capabilities', 'limits'];
const LIMIT_FIELDS = ['requestsPerMinute', 'tokensPerMinute', 'concurrency'];

/** Throws `invalid_config` for a provider that cannot work. It quotes no value, since any could be a key. */
export function checkProviderConfig(name: string, config: ProviderConfig): void {
  const at = `providers.${name}`;
  if (!/^[^/\s]+$/.test(name)) fail(at, 'needs a name without slashes or spaces');
  checkFields(at, config, FIELDS);
  for (const field of TEXT_FIELDS) {
    if (typeof (config[field] ?? '') !== 'string') fail(`${at}.${field}`, 'must be text');
  }
  for (const field of ['adapter', 'getToken'] as const) {
    if (config[field] && typeof config[field] !== 'function') fail(`${at}.${field}`, 'must be a function');
  }
  if (!config.adapter && !isProviderType(config.type ?? name)) {
    fail(at, `needs an \`adapter\` or one of these as its \`type\`: ${Object.keys(VENDORS).join(', ')}`);
  }
  if ((config.type ?? name) === 'compatible' && !config.baseURL) fail(at, "needs the server's `baseURL`");
  if (config.api && !['chat', 'responses'].includes(config.api)) fail(`${at}.api`, "must be 'chat' or 'responses'");
  if (config.baseURL && !isPlainUrl(config.baseURL)) {
    fail(`${at}.baseURL`, 'must be an http(s) URL without a user or password; put those in `apiKey` or `headers`');
  }
  try {
    new Headers(config.headers);
  } catch {
    fail(`${at}.headers`, 'holds a name or value that HTTP does not allow');
  }
  checkLimits(`${at}.limits`, config.limits);
  if (config.models !== undefined && !isRecord(config.models)) fail(`${at}.models`, 'must be an object, by model name');
  for (const [model, entry] of Object.entries(config.models ?? {})) checkModel(`${at}.models.${model}`, entry);
}

export function isPlainUrl(text: string): boolean {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url !== undefined && /^https?:$/.test(url.protocol) && url.username === '' && url.password === '';
}

function checkModel(at: string, model: ModelConfig): void {
  checkFields(at, model, MODEL_FIELDS);
  checkPositive(at, { contextWindow: model.contextWindow, maxOutputTokens: model.maxOutputTokens });
  checkLimits(`${at}.limits`, model.limits);
  checkFields(`${at}.capabilities`, model.capabilities ?? {}, ['tools', 'forcedTool', 'schema', 'vision']);
  for (const rates of model.price ? [model.price, ...(model.price.tiers ?? [])] : []) {
    const amounts = [rates.input, rates.output, rates.cacheRead ?? 0, rates.cacheWrite ?? 0, rates.cacheWrite1h ?? 0];
    if (amounts.every((amount) => Number.isFinite(amount) && amount >= 0)) continue;
    fail(`${at}.price`, 'needs `input` and `output`, in dollars per million tokens');
  }
}

function checkLimits(at: string, limits: Limits = {}): void {
  checkFields(at, limits, LIMIT_FIELDS);
  checkPositive(at, limits);
}

function checkPositive(at: string, fields: object): void {
  for (const [field, value] of Object.entries(fields)) {
    if (value !== undefined && !(Number.isFinite(value) && value > 0)) fail(`${at}.${field}`, 'must be above zero');
  }
}

// A misspelt `baseURL` would send the key, and the prompt, to the vendor's own address.
function checkFields(at: string, value: unknown, known: string[]): void {
  if (!isRecord(value)) fail(at, 'must be an object');
  const unknown = Object.keys(value).find((field) => !known.includes(field));
  if (unknown) fail(at, `has no option "${unknown}". Its options are: ${known.join(', ')}`);
}

function fail(at: string, complaint: string): never {
  throw new PawlError('invalid_config', `${at} ${complaint}.`);
}
