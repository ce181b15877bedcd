import type { RequestOptions } from '@modelcontextprotocol/sdk/shared/protocol.js';
import type { CallToolResult } from '@modelcontextprotocol/sdk/types.js';
import { MAX_TIMER_MS } from '../core/duration.js';
import { type ErrorCode, messageOf, PawlError } from '../core/errors.js';
import { clip, isRecord, type Json } from '../core/json.js';
import type { ToolSpec } from '../core/model-types.js';
import { untilAborted } from '../core/races.js';
import { checkMcpConfig, labelOf, type McpServerConfig, redactor } from './mcp-config.js';
import { textOfContent, valueOfResult } from './mcp-result.js';
import type { Session } from './mcp-session.js';

export type { McpServerConfig } from './mcp-config.js';

interface McpLimits {
  signal?: AbortSignal;
  /** Connecting included. Default: 60,000. */
  timeoutMs?: number;
}

interface McpCall extends McpLimits {
  name: string;
  input: Json;
}

export interface McpPool {
  listTools(config: McpServerConfig, limits?: McpLimits): Promise<ToolSpec[]>;
  /** Structured content as JSON, else text. A result that the server marks as an error is thrown. */
  callTool(config: McpServerConfig, call: McpCall): Promise<string | Json>;
  /** Ends every connection and every server that the pool started. */
  close(): Promise<void>;
}

type Work<T> = (client: Session['client'], options: RequestOptions) => Promise<T>;

const MAX_PAGES = 1000;
const MAX_ERROR_LENGTH = 4000;

/** Keeps one connection for each config object, opened on first use and again after the server has died. */
export function createMcpPool(): McpPool {
  const current = new Map<McpServerConfig, Session>();
  const open = new Set<Session>();
  let closed = false;
  // The SDK is slow to load, and most apps never use it.
  let sdk: Promise<typeof import('./mcp-session.js')> | undefined;

  async function sessionFor(config: McpServerConfig): Promise<Session> {
    sdk ??= import('./mcp-session.js');
    const { openSession } = await sdk;
    if (closed) throw new Error('the pool is closed');
    const known = current.get(config);
    if (known?.usable) return known;
    const session = openSession(config, () => open.delete(session));
    current.set(config, session);
    open.add(session);
    return session;
  }

  async function request<T>(config: McpServerConfig, limits: McpLimits & Task, work: Work<T>): Promise<T> {
    checkMcpConfig(config);
    let session: Session | undefined;
    const attempt = async (signal: AbortSignal, mayRepeat: boolean): Promise<T> => {
      session = await sessionFor(config);
      await session.ready;
      try {
        return await work(session.client, { signal, timeout: MAX_TIMER_MS });
      } catch (error) {
        // Any other request may have run, so whether to repeat it is the caller's decision.
        if (!mayRepeat || !session.isExpired(error)) throw error;
        session.usable = false;
        return attempt(signal, false);
      }
    };
    try {
      return await withinLimits(limits, (signal) => attempt(signal, true));
    } catch (error) {
      limits.signal?.throwIfAborted();
      throw explain(config, limits, error, session?.usable === false ? session.lastWords() : '');
    }
  }

  return {
    listTools: (config, limits) =>
      request(config, { ...limits, code: 'unavailable', doing: 'list its tools' }, listAll),

    async callTool(config, { name, input, ...limits }) {
      if (!isRecord(input))
        throw new PawlError('invalid_input', `The input of the MCP tool ${name} must be an object.`);
      const result = (await request(
        config,
        { ...limits, code: 'tool_failed', doing: `run ${name}` },
        (client, options) => client.callTool({ name, arguments: input }, undefined, options),
      )) as CallToolResult;
      if (!result.isError) return valueOfResult(result, redactor(config, 'result'));
      const reason = textOfContent(result.content) || JSON.stringify(result.structuredContent) || `${name} failed.`;
      throw new PawlError('tool_failed', clip(redactor(config, 'error')(reason), MAX_ERROR_LENGTH));
    },

    async close() {
      closed = true;
      await Promise.allSettled([...open].map((session) => session.close()));
    },
  };
}

interface Task {
  code: ErrorCode;
  doing: string;
}

const listAll: Work<ToolSpec[]> = async (client, { signal, timeout }) => {
  const tools = new Map<string, ToolSpec>();
  if (!client.getServerCapabilities()?.tools) return [];
  let cursor: string | undefined;
  for (let pages = 0; pages < MAX_PAGES; pages++) {
    // The SDK leaves a listener on each signal that it is given.
    const page = await client.listTools({ cursor }, { timeout, signal: signal && AbortSignal.any([signal]) });
    for (const { name, description, inputSchema, execution } of page.tools) {
      // Such a tool cannot be called, only started as one of the protocol's experimental tasks.
      if (execution?.taskSupport === 'required') continue;
      tools.set(name, { name, ...(description && { description }), inputSchema });
    }
    cursor = page.nextCursor;
    if (!cursor) return [...tools.values()];
  }
  throw new Error(`the list did not end after ${MAX_PAGES} pages`);
};

/** Gives up on time even while a connection, which other callers share, is still being made. */
async function withinLimits<T>(limits: McpLimits, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const { signal, timeoutMs = 60_000 } = limits;
  signal?.throwIfAborted();
  const own = new AbortController();
  const cancel = (): void => own.abort(new Error('cancelled'));
  const expire = (): void => own.abort(new Error(`no answer within ${timeoutMs} ms`));
  const timer = setTimeout(expire, Math.min(timeoutMs, MAX_TIMER_MS));
  signal?.addEventListener('abort', cancel);
  try {
    return await untilAborted(work(own.signal), own.signal);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', cancel);
  }
}

/** Has no `cause`: the original error may quote a key. */
function explain(config: McpServerConfig, { code, doing }: Task, error: unknown, lastWords: string): PawlError {
  const redact = redactor(config, 'error');
  const { code: status, cause } = isRecord(error) ? error : ({} as Record<string, unknown>);
  const reason = [
    messageOf(error),
    cause instanceof Error && `(${cause.message})`,
    typeof status === 'number' && status >= 400 && `(HTTP ${status})`,
    (status === 401 || status === 403) && 'Check its `headers`.',
    status === 'ENOENT' && 'Check its `command` and `cwd`.',
  ].filter(Boolean);
  const words = lastWords.includes(messageOf(error)) ? '' : redact(lastWords).slice(-1000);
  const message = `The ${labelOf(config)} could not ${doing}: ${clip(redact(reason.join(' ')), MAX_ERROR_LENGTH)}`;
  return new PawlError(code, words ? `${message}\n${words}` : message);
}
