// Builds dist/. With --clean it starts afresh, since an incremental build keeps the output of deleted files.
import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { buildConsole } from './build-console.mjs';

// What `require` gets: the same module and the same types, so that there is one copy of each.
const COMMONJS_CODE = `module.exports = require('./index.js');\n`;
const COMMONJS_TYPES = `// @ts-ignore Under "module": "node16", TypeScript does not know that Node can require an ES module.
export * from './index.js';
`;

if (process.argv.includes('--clean')) rmSync('dist', { recursive: true, force: true });

const typescript = dirname(createRequire(import.meta.url).resolve('typescript/package.json'));
// Types are checked by `npm run typecheck`; leaving that out here keeps every start quick.
execFileSync(process.execPath, [join(typescript, 'bin/tsc'), '--noCheck', '--incremental'], { stdio: 'inherit' });

const { bin, exports } = JSON.parse(readFileSync('package.json', 'utf8'));
// A link to this checkout, such as `npx pawl` makes, has to outlive a clean build.
chmodSync(bin.pawl, 0o755);
for (const { require: path } of Object.values(exports)) {
  if (!path) continue;
  writeFileSync(path, COMMONJS_CODE);
  writeFileSync(path.replace(/cjs$/, 'd.cts'), COMMONJS_TYPES);
}
await buildConsole();
