import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

/** An empty folder, with a space in its name, that lasts for one test. */
export function scratch(): string {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'pawl engine-')));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}
