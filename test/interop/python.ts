import { execFileSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDir } from '../../src/engine/cache-dir.js';

const PACKAGES = ['openai==3.74.1', 'schemathesis==4.32.5'];

const venv = join(cacheDir(), `interop-${PACKAGES.join('-').replaceAll('==', '-')}`);
const installed = join(venv, 'installed');

export const pythonTool = (name: string): string => join(venv, 'bin', name);

/** Makes the virtual environment, once for each set of versions. */
export default function setup(): void {
  if (existsSync(installed)) return;
  console.log(`Installing ${PACKAGES.join(' and ')} into ${venv}. This happens once.`);
  try {
    execFileSync('python3', ['-m', 'venv', venv], { stdio: 'inherit' });
    execFileSync(pythonTool('pip'), ['install', '--quiet', ...PACKAGES], { stdio: 'inherit' });
  } catch (cause) {
    throw new Error('Could not install them. These tests need python3 with venv.', { cause });
  }
  writeFileSync(installed, '');
}
