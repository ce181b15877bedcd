import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { buildConsole } from './build-console.mjs';

const typescript = dirname(createRequire(import.meta.url).resolve('typescript/package.json'));
// Types are checked by `npm run typecheck`; leaving that out here keeps every start quick.
execFileSync(process.execPath, [join(typescript, 'bin/tsc'), '--noCheck', '--incremental'], { stdio: 'inherit' });
await buildConsole();
