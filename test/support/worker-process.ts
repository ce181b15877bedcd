import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

const main = fileURLToPath(new URL('./worker-main.mjs', import.meta.url));

/** The variables that point a process at a stack. */
export function stackEnv({ temporal, databaseUrl, taskQueue }) {
  return { TEMPORAL_ADDRESS: temporal.address, PAWL_DATABASE_URL: databaseUrl, PAWL_TASK_QUEUE: taskQueue };
}

/** A real worker process for a config file. It resolves once the worker polls. */
export async function startWorkerProcess(config, connection, env = {}) {
  const child = fork(main, [config instanceof URL ? fileURLToPath(config) : config], {
    // Its own folder has no `.env`.
    cwd: fileURLToPath(new URL('.', import.meta.url)),
    env: { ...process.env, ...stackEnv(connection), ...env },
    execArgv: [],
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
  });
  let log = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      log += chunk;
    });
  }
  const exited = once(child, 'close').then(([code]) => code);
  const ready = await Promise.race([once(child, 'message'), exited.then(() => undefined)]);
  if (!ready) throw new Error(`The worker ended before it was ready:\n${log}`);
  return {
    pid: child.pid,
    exited,
    log: () => log,
    signal: (name) => child.kill(name),
    /** SIGKILL, unless told otherwise. Resolves with the exit code. */
    kill(name = 'SIGKILL') {
      child.kill(name);
      return exited;
    },
  };
}
