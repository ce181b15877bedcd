/// <reference lib="es2024.string" />
import type { Body } from './wire.js';

// `JSON.stringify` escapes a surrogate only where it stands alone. The first branch steps over escaped backslashes.
const LONE_ESCAPE = /(\\\\)|\\ud[89a-f][0-9a-f]{2}/g;

/**
 * Replaces lone surrogates, as left by a tool that cuts its result inside an emoji. Anthropic refuses a body that has
 * one, and so would refuse every later turn of the thread.
 */
export function wellFormed(body: Body): Body {
  if (isWellFormed(body)) return body;
  return JSON.parse(JSON.stringify(body).replace(LONE_ESCAPE, (_, backslash?: string) => backslash ?? '\ufffd'));
}

function isWellFormed(value: unknown): boolean {
  if (typeof value === 'string') return value.isWellFormed();
  if (typeof value !== 'object' || value === null) return true;
  if (Array.isArray(value)) return value.every(isWellFormed);
  for (const key in value) if (!key.isWellFormed() || !isWellFormed((value as Body)[key])) return false;
  return true;
}
