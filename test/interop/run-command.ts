import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const TOKEN = 'interop-token';

/** Runs a program against the service, in a folder with only these files, and with no proxy or key from outside. */
export async function runCommand([command, ...args], { url, files = {} }) {
  const cwd = mkdtempSync(join(tmpdir(), 'pawl-interop-'));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const env = { PATH: process.env.PATH, HOME: cwd, PAWL_URL: url, PAWL_API_TOKEN: TOKEN, NO_COLOR: '1' };
  return new Promise((resolve, reject) => {
    execFile(command, args, { cwd, env, maxBuffer: 2 ** 26 }, (error, stdout) => {
      rmSync(cwd, { recursive: true, force: true });
      if (error) reject(new Error(`${error.message}\n${stdout}`));
      else resolve(stdout);
    });
  });
}
