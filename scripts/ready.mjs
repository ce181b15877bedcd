// Makes a fresh clone ready to run: installs what is missing, then builds.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
if (existsSync('node_modules/.package-lock.json')) await import('./build.mjs');
else execSync('npm ci --include=dev --no-audit --no-fund && npm run build', { stdio: ['ignore', 2, 2] });
