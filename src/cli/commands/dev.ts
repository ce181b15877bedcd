import type { Command } from 'commander';
import { findApp } from '../app.js';
import { addCommand, type CommonOptions, portNumber } from '../options.js';
import { alignRows, printResult } from '../print.js';
import { quietLogLevel } from '../stack.js';

const HTTP_PORT = 8787;

interface DevFlags extends CommonOptions {
  port?: number;
  temporalPort?: number;
  uiPort?: number;
}

export function registerDev(program: Command): void {
  addCommand(program, 'dev', 'start Temporal with its UI, a worker, the HTTP service and the console')
    .option('--port <port>', `the HTTP service's port (default: ${HTTP_PORT}, or else a free one)`, portNumber)
    .option('--temporal-port <port>', "the embedded engine's port (default: 7233, or else a free one)", portNumber)
    .option('--ui-port <port>', "the port of Temporal's UI (default: 8233, or else a free one)", portNumber)
    .action(dev);
}

async function dev(flags: DevFlags): Promise<void> {
  const [found, { serveUntilStopped }, { servePawl }, { freePort }] = await Promise.all([
    findApp(flags),
    import('../lasting-worker.js'),
    import('../../http/serve.js'),
    import('../../engine/ports.js'),
  ]);
  const app = found ?? { agents: {} };
  const logLevel = quietLogLevel('warn');
  await serveUntilStopped(app, {
    ui: true,
    temporalPort: flags.temporalPort,
    uiPort: flags.uiPort,
    logLevel,
    async onReady({ address, uiUrl, taskQueue }) {
      const port = flags.port ?? (await freePort(HTTP_PORT));
      const service = await servePawl({ app, port, logLevel, temporal: { address }, temporalUiUrl: uiUrl });
      const { url } = service;
      const consoleUrl = `${url}/console/`;
      const agents = Object.keys(app.agents);
      printResult(flags, { url, consoleUrl, uiUrl, address, taskQueue, agents }, () => {
        const rows = [
          ['Console', consoleUrl],
          ['HTTP API', `${url}/v1`],
          ['Temporal UI', uiUrl],
          ['Temporal', `${address}, task queue ${taskQueue}`],
          ['Agents', found ? agents.join(', ') : 'none, as there is no config file here. `pawl init` writes one.'],
        ];
        return `${alignRows(rows.filter(([, value]) => value))}\n\nReady. Ctrl-C stops it. Restart it after a change to the config.`;
      });
      return service;
    },
  });
}
