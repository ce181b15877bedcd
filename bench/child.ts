import { type ForkOptions, fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

/** A process that runs `processes/serve.mjs`. */
export interface Child<Greeting = object> {
  greeting: Greeting;
  call<Result>(method: string, argument?: unknown): Promise<Result>;
  cpuMs(): Promise<number>;
  peakBytes(): Promise<number>;
  stop(): Promise<void>;
}

interface Answer {
  id: number;
  result?: unknown;
  error?: string;
}

export function benchPath(path: string): string {
  return fileURLToPath(new URL(path, import.meta.url));
}

export async function startChild<Greeting>(file: string, options: ForkOptions): Promise<Child<Greeting>> {
  const child = fork(benchPath(file), { execArgv: [], stdio: ['ignore', 2, 2, 'ipc'], ...options });
  const exited = once(child, 'exit');
  const ended = `${file} has ended.`;
  const [greeting] = await Promise.race([once(child, 'message'), exited.then(() => Promise.reject(new Error(ended)))]);

  const waiting = new Map<number, (answer: Answer) => void>();
  child.on('message', (answer: Answer) => waiting.get(answer.id)?.(answer));
  void exited.then(() => [...waiting].map(([id, settle]) => settle({ id, error: ended })));
  let calls = 0;
  async function call<Result>(method: string, argument?: unknown): Promise<Result> {
    const id = ++calls;
    const { result, error } = await new Promise<Answer>((settle) => {
      waiting.set(id, settle);
      child.send({ id, method, argument }, (failure) => failure && settle({ id, error: ended }));
    });
    waiting.delete(id);
    if (error !== undefined) throw new Error(error);
    return result as Result;
  }

  return {
    greeting,
    call,
    async cpuMs() {
      const { userCPUTime, systemCPUTime } = await call<NodeJS.ResourceUsage>('usage');
      return (userCPUTime + systemCPUTime) / 1000;
    },
    peakBytes: async () => (await call<NodeJS.ResourceUsage>('usage')).maxRSS * 1024,
    async stop() {
      if (child.connected) child.disconnect();
      await exited;
    },
  };
}
