import { type ErrorInfo, PawlError } from '../../../core/errors.js';
import { credentials } from './credentials.js';

export type Query = Record<string, string | number | boolean | undefined>;

export interface RequestOptions {
  query?: Query;
  /** Makes it a POST. */
  body?: object;
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

/** Leaves out what is empty. */
export function queryString(query: Query = {}): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== '' && value !== false);
  return given.length === 0 ? '' : `?${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}`;
}

/** A path whose interpolated parts cannot change its shape. */
export function path(literals: TemplateStringsArray, ...parts: string[]): string {
  return String.raw(literals, ...parts.map(encodeURIComponent));
}

/** Calls the service that served this page. Any answer but a success is thrown as a `PawlError`. */
export async function send(route: string, { query, body, headers, signal }: RequestOptions = {}): Promise<Response> {
  const token = credentials.token();
  const response = await fetch(`../v1/${route}${queryString(query)}`, {
    method: body ? 'POST' : 'GET',
    headers: {
      ...headers,
      ...(body && { 'content-type': 'application/json' }),
      ...(token !== null && { authorization: `Bearer ${token}` }),
    },
    body: body && JSON.stringify(body),
    cache: 'no-store',
    signal,
  }).catch((cause: unknown) => {
    throw new PawlError('unavailable', 'The service does not answer. Check that it is running.', { cause });
  });
  if (response.ok) return response;
  if (response.status === 401) credentials.refuse(token);
  const { code, message } = await errorOf(response);
  throw new PawlError(code, message);
}

export async function request<Reply>(route: string, options?: RequestOptions): Promise<Reply> {
  const text = await (await send(route, options)).text();
  return JSON.parse(text || 'null') as Reply;
}

async function errorOf(response: Response): Promise<ErrorInfo> {
  // A proxy in between answers in a shape of its own.
  const body = (await response.json().catch(() => null)) as { error?: Partial<ErrorInfo> } | null;
  const { code = 'unavailable', message = `The service answered with status ${response.status}.` } = body?.error ?? {};
  return { code, message };
}
