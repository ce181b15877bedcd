import { createRequire } from 'node:module';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { StreamableHTTPClientTransport, StreamableHTTPError } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import type { FetchLike, Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import { Agent, fetch, type RequestInit } from 'undici';
import { messageOf } from '../core/errors.js';
import { isHttp, type McpHttpConfig, type McpServerConfig, type McpStdioConfig, setValues } from './mcp-config.js';

/** One connection to one server. Once it is no longer `usable` it stays so. */
export interface Session {
  client: Client;
  ready: Promise<void>;
  usable: boolean;
  /** Whether the server turned a request away unrun because it no longer knows this session. */
  isExpired(error: unknown): boolean;
  /** What is known of why the connection failed. */
  lastWords(): string;
  close(): Promise<void>;
}

interface Link {
  transport: Transport;
  stderr?: () => string;
  signOff?: () => Promise<void>;
}

const MAX_MESSAGE_BYTES = 32 * 1024 * 1024;
const STDERR_TAIL = 16_384;
const GRACE_MS = 1000;

export function openSession(config: McpServerConfig, onClose: () => void): Session {
  const { version } = createRequire(import.meta.url)('pawl/package.json') as { version: string };
  const client = new Client({ name: 'pawl', version });
  const { transport, stderr, signOff } = isHttp(config) ? httpLink(config) : stdioLink(config);
  let lastError = '';
  let probing = false;
  let closing: Promise<void> | undefined;

  const session: Session = {
    client,
    usable: true,
    ready: client.connect(transport).catch((error) => {
      void session.close();
      throw error;
    }),
    // The protocol says 404, and the reference server says 400.
    isExpired: (error) =>
      error instanceof StreamableHTTPError &&
      transport.sessionId !== undefined &&
      (error.code === 404 || (error.code === 400 && /session/i.test(error.message))),
    lastWords: () => `${stderr?.() ?? ''}\n${lastError}`.trim(),
    close: () => {
      session.usable = false;
      closing ??= Promise.resolve(signOff?.()).then(() => client.close());
      return closing;
    },
  };

  // Over HTTP nothing says that the server has gone, and a call in flight would wait out its timeout.
  const probe = async (): Promise<void> => {
    probing = true;
    const error = await client.ping().then(
      () => undefined,
      (failure: unknown) => failure,
    );
    // `fetch` reports a network failure as a TypeError.
    probing = error instanceof TypeError || session.isExpired(error);
    if (!probing) return;
    session.usable = false;
    // Requests that are being turned away get their answer first, and so can be sent again.
    setTimeout(session.close, error instanceof TypeError ? 0 : GRACE_MS).unref();
  };
  client.onerror = (error) => {
    if (!probing) lastError = messageOf(error);
    if (isHttp(config) && !probing && !closing) void probe();
  };
  client.onclose = () => {
    session.usable = false;
    onClose();
  };
  return session;
}

function stdioLink({ command, args, env, cwd }: McpStdioConfig): Link {
  const options = { command, args, cwd, env: setValues(env), maxBufferSize: MAX_MESSAGE_BYTES };
  // Not inherited: a server's own logging could put its keys into Pawl's log.
  const transport = new StdioClientTransport({ ...options, stderr: 'pipe' });
  let tail = '';
  transport.stderr?.on('data', (chunk: Buffer) => {
    tail = (tail + chunk.toString()).slice(-STDERR_TAIL);
  });
  return { transport, stderr: () => tail };
}

// A call's own timeout decides; the default dispatcher would cut a silent one at five minutes.
const dispatcher = new Agent({ headersTimeout: 0, bodyTimeout: 0 });
const patientFetch: FetchLike = (url, init) =>
  fetch(url, { ...(init as RequestInit), dispatcher }) as unknown as Promise<Response>;

function httpLink({ url, headers }: McpHttpConfig): Link {
  const requestInit = { headers: setValues(headers) };
  const transport = new StreamableHTTPClientTransport(new URL(url), { requestInit, fetch: patientFetch });
  const signOff = (): Promise<void> =>
    new Promise((resolve) => {
      setTimeout(resolve, GRACE_MS).unref();
      transport.terminateSession().then(resolve, () => resolve());
    });
  return { transport, signOff };
}
