import { servePawl } from 'pawl/http';
import { afterAll, beforeAll } from 'vitest';

/** Sends JSON to a service, and reads JSON back where there is any. */
export function callerOf(url, token = undefined) {
  const send = async (method, path, body = undefined, headers = {}) => {
    const response = await fetch(url + path, {
      method,
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...headers,
      },
      body: typeof body === 'object' ? JSON.stringify(body) : body,
      redirect: 'manual',
    });
    const text = await response.text();
    const isJson = response.headers.get('content-type')?.startsWith('application/json');
    return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : undefined };
  };
  return { send, get: (path, headers = {}) => send('GET', path, undefined, headers), post: send.bind(null, 'POST') };
}

/** A service in front of a test app, with these `http` options. */
export function useService(stack, app, { http = app.http, ...options } = {}) {
  const service = { url: '', as: (token = undefined) => callerOf(service.url, token), close: async () => {} };
  beforeAll(async () => {
    const given = { ...stack.connection, app: { ...app, http }, port: 0, logLevel: 'error', ...options };
    Object.assign(service, await servePawl(given));
  });
  afterAll(() => service.close());
  return service;
}

/** Takes `Bearer <name>-key` for the owner of that name. */
export function authenticate(request) {
  const owner = /^Bearer (\w+)-key$/.exec(request.headers.get('authorization') ?? '')?.[1];
  return owner && { owner, context: { tenant: owner } };
}

/** The frames of an event stream, as they arrive. One that is cut short is left out, as browsers leave it out. */
export async function* framesOf(response) {
  let rest = '';
  for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
    const frames = (rest + text).split('\n\n');
    rest = frames.pop();
    for (const frame of frames) {
      const data = /^data: ([^\n]*)$/m.exec(frame)?.[1];
      if (data) yield { id: /^id: (.*)$/m.exec(frame)?.[1], data: JSON.parse(data) };
    }
  }
}

/** A response's status and error code. */
export const refusal = ({ status, body }) => `${status} ${body?.error?.code}`;
