import type { Dispatcher } from 'undici';
import { MAX_TIMER_MS } from '../../core/duration.js';
import { classify, connectionError } from '../classify.js';
import { ModelError } from '../errors.js';
import type { Protocol } from '../types.js';

export interface HttpRequest {
  url: string;
  headers: Record<string, string>;
  body: object;
  signal: AbortSignal;
}

export type Send = (request: HttpRequest) => Promise<Response>;

// Pawl keeps the time and does the retrying. Each request brings its own URL and key, so one client serves all.
const SDK_OPTIONS = {
  apiKey: 'unused',
  baseURL: null,
  maxRetries: 0,
  timeout: MAX_TIMER_MS,
  logLevel: 'off',
  // Instrumentation may replace `fetch` after the client is made.
  fetch: (url: string | URL | Request, init?: RequestInit): Promise<Response> => fetch(url, init),
} as const;

const fetchOptions = lazy(async () => {
  const { getGlobalDispatcher } = await import('undici');
  // `fetch` gives up after five silent minutes, whatever the timeout. The global dispatcher may be the user's proxy.
  const dispatch: Dispatcher['dispatch'] = (options, handler) =>
    getGlobalDispatcher().dispatch({ ...options, headersTimeout: 0, bodyTimeout: 0 }, handler);
  // A redirect would take a key in any header but Authorization along to the other host.
  return { dispatcher: { dispatch }, redirect: 'error' } as object;
});

const openai = lazy(async (): Promise<Send> => {
  const { OpenAI } = await import('openai');
  class Client extends OpenAI {
    protected override makeStatusError = statusError;
  }
  const account = { adminAPIKey: null, organization: null, project: null };
  return through(new Client({ ...SDK_OPTIONS, ...account, fetchOptions: await fetchOptions() }));
});

const anthropic = lazy(async (): Promise<Send> => {
  const { BaseAnthropic } = await import('@anthropic-ai/sdk/client');
  class Client extends BaseAnthropic {
    protected override makeStatusError = statusError;
  }
  const extras = { openTelemetry: false, streamIdleTimeout: null } as const;
  return through(new Client({ ...SDK_OPTIONS, ...extras, fetchOptions: await fetchOptions() }));
});

// Google's SDK hands over neither the raw response nor its headers, and Ollama needs none.
const plain = lazy(async (): Promise<Send> => {
  const options = await fetchOptions();
  return ({ url, headers, body, signal }) => {
    const init = { method: 'POST', headers: { 'content-type': 'application/json', ...headers }, signal };
    return fetch(url, { ...options, ...init, body: JSON.stringify(body) });
  };
});

const SENDERS: Record<Protocol, () => Promise<Send>> = {
  'openai-chat': openai,
  'openai-responses': openai,
  anthropic,
  gemini: plain,
  ollama: plain,
};

/** Loads the protocol's SDK on first use. What it returns sends one request, and rejects with a `ModelError`. */
export async function senderFor(protocol: Protocol): Promise<Send> {
  const send = await SENDERS[protocol]();
  return (request) =>
    send(request).catch((error: unknown) => {
      throw error instanceof ModelError ? error : connectionError(error);
    });
}

function through(client: { post(url: string, options: object): { asResponse(): Promise<Response> } }): Send {
  // Both SDKs fill these from a variable meant for their own vendor, and have no option against it.
  (client as unknown as { _options: { defaultHeaders?: unknown } })._options.defaultHeaders = undefined;
  return ({ url, headers, body, signal }) =>
    client.post(url, { body, signal, headers: { authorization: null, ...headers } }).asResponse();
}

// The SDKs' own errors keep only a part of the body.
function statusError(status: number, body: unknown, text: string | undefined, headers: Headers): never {
  return classify({ status, headers, body: body ?? text }) as never;
}

function lazy<T>(load: () => Promise<T>): () => Promise<T> {
  let loaded: Promise<T> | undefined;
  return () => (loaded ??= load());
}
