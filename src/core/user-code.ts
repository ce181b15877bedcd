import { type ErrorCode, errorInfo, PawlError } from './errors.js';

const DEADLINE_MS = 30_000;

/**
 * Calls one of the app's functions. It cannot hang a run, and what it throws gets a code, so that its own
 * `ECONNREFUSED` is not taken for an outage of the store.
 */
export async function callUserCode<T>(what: string, code: ErrorCode, work: () => T | Promise<T>): Promise<T> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  try {
    const result = work();
    // A query builder's result can be awaited, but is no `Promise`.
    if (typeof (result as Partial<PromiseLike<T>> | null | undefined)?.then !== 'function') return result;
    const late = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(new Error(`it did not finish within ${DEADLINE_MS / 1000} s`)), DEADLINE_MS);
    });
    return await Promise.race([result, late]);
  } catch (cause) {
    const error = errorInfo(cause);
    throw new PawlError(error.code === 'internal' ? code : error.code, `${what} failed: ${error.message}`, { cause });
  } finally {
    clearTimeout(timer);
  }
}
