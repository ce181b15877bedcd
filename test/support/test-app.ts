import { startTestApp } from 'pawl/testing';
import { afterAll, beforeAll, beforeEach, inject } from 'vitest';

/** One worker, client and scripted provider for a test file, on the shared Temporal server. */
export function useTestApp(app, options = {}) {
  const stack = {} as Awaited<ReturnType<typeof startTestApp>>;
  beforeAll(async () => {
    const given = typeof options === 'function' ? await options() : options;
    Object.assign(stack, await startTestApp(app, { temporalAddress: inject('temporalAddress'), ...given }));
  });
  beforeEach(() => {
    stack.provider.requests.length = 0;
  });
  afterAll(() => stack.close?.());
  return stack;
}

/** A scripted reply that calls one tool. */
export const call = (name, input = {}) => ({ toolCalls: [{ name, input }] });

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** The run's first event of that type. */
export async function eventOf(run, type, matches = (_event) => true) {
  for await (const event of run.events()) if (event.type === type && matches(event)) return event;
  throw new Error(`The run ended without a ${type} event`);
}

/** Something to wait on until the test opens it. */
export function gate() {
  const made = { open: () => {}, opened: Promise.resolve() };
  made.opened = new Promise((resolve) => {
    made.open = resolve;
  });
  return made;
}

/** The text of a scripted stream: each string is sent, and each promise is waited for. */
export async function* pieces(...parts) {
  for (const part of parts) {
    if (typeof part === 'string') yield part;
    else await part;
  }
}
