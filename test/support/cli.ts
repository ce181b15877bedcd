import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const BIN = join(ROOT, 'dist/src/cli/bin.js');

interface RunOptions {
  env?: Record<string, string | undefined>;
  /** Written to stdin, which is then closed. `null` leaves it open. */
  input?: string | Uint8Array | null;
}

/** Starts Node with these arguments, and gathers what it prints. An embedded engine takes a free port. */
export function startNode(args: string[], { cwd = ROOT, env = {}, input = '' }: RunOptions & { cwd?: string } = {}) {
  const child = spawn(process.execPath, args, { cwd, env: { ...process.env, PAWL_TEMPORAL_PORT: '0', ...env } });
  const seen = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      seen[name] += text;
      child.emit('output');
    });
  }
  child.stdin.on('error', () => {});
  if (input !== null) child.stdin.end(input);
  const done = once(child, 'close').then(([code]) => ({ code, ...seen, json: () => JSON.parse(seen.stdout) }));
  return {
    child,
    seen,
    done,
    /** The first match in stdout or stderr. It fails if the process ends without one. */
    async waitFor(pattern: RegExp) {
      for (
        let ended = false;
        ;
        ended = await Promise.race([once(child, 'output').then(() => false), done.then(Boolean)])
      ) {
        const match = pattern.exec(seen.stdout) ?? pattern.exec(seen.stderr);
        if (match) return match;
        if (ended) throw new Error(`The process ended without printing ${pattern}:\n${seen.stdout}${seen.stderr}`);
      }
    },
    stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal);
      return done;
    },
  };
}

/**
 * A temporary project in which `pawl` and `zod` are installed. Call `remove` when done with it.
 * With `env: stackEnv(stack.connection)` its commands use a test app's worker, and start none of their own.
 */
export function createProject({
  files = {} as Record<string, string | Uint8Array>,
  env = {} as RunOptions['env'],
  packages = ['pawl', 'zod'],
} = {}) {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'pawl-cli-')));
  const started: ReturnType<typeof startNode>[] = [];
  const write = (name: string, content: string | Uint8Array) => {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), content);
  };
  const start = (args: string[], options: RunOptions = {}) => {
    const command = startNode([BIN, ...args], { ...options, cwd: dir, env: { ...env, ...options.env } });
    started.push(command);
    return command;
  };
  mkdirSync(join(dir, 'node_modules'));
  for (const name of packages) {
    symlinkSync(name === 'pawl' ? ROOT : join(ROOT, 'node_modules', name), join(dir, 'node_modules', name), 'junction');
  }
  for (const [name, content] of Object.entries({ 'package.json': '{ "type": "module" }', ...files }))
    write(name, content);
  return {
    dir,
    write,
    read: (name: string) => readFileSync(join(dir, name), 'utf8'),
    /** Starts the built CLI. */
    start,
    /** Runs it to its end: `{ code, stdout, stderr, json() }`. */
    run: (args: string[], options?: RunOptions) => start(args, options).done,
    async remove() {
      await Promise.all(started.map((command) => command.stop()));
      rmSync(dir, { recursive: true, force: true });
    },
  };
}
