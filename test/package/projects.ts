import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';

export const scratch = mkdtempSync(join(tmpdir(), 'pawl-package-'));
const prebuilds = join(scratch, 'prebuilds');

// As in a user's shell: nothing of the `npm run` that started these tests, and none of this checkout's commands.
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local)/.test(name)),
  ),
  PATH: process.env.PATH.replace(/[^:]*node_modules\/\.bin:/g, ''),
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_prefer_offline: 'true',
  npm_config_better_sqlite3_local_prebuilds: prebuilds,
};

/** Gives a program's output, or throws with it. */
export async function run(cwd, program, ...args) {
  const running = promisify(execFile)(program, args, { cwd, env, maxBuffer: 2 ** 26 });
  running.child.stdin.end();
  try {
    return (await running).stdout;
  } catch (error) {
    error.message += error.stdout;
    throw error;
  }
}

/** Lets better-sqlite3's installer take this checkout's binary, which saves compiling it for each project. */
export async function offerSqliteBinary() {
  const folder = 'node_modules/better-sqlite3';
  const { version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const name = `better-sqlite3-v${version}-node-v${process.versions.modules}-${process.platform}-${process.arch}.tar.gz`;
  mkdirSync(prebuilds);
  await run(folder, 'tar', '-czf', join(prebuilds, name), 'build/Release/better_sqlite3.node');
}

/** A git repository of this checkout as it stands, uncommitted changes included. */
export async function snapshot() {
  const folder = join(scratch, 'repository');
  const listed = await run('.', 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  const files = listed.split('\0').filter((file) => existsSync(file));
  for (const file of files) cpSync(file, join(folder, file));
  await run(folder, 'git', 'init', '--quiet');
  await run(folder, 'git', 'add', '--all');
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgsign=false'];
  await run(folder, 'git', ...author, 'commit', '--quiet', '--message', 'Snapshot');
  return { folder, files };
}

/** Packs the snapshot, after leaving in dist/ what an earlier build of a deleted file would have. */
export async function pack(folder) {
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
  mkdirSync(join(folder, 'dist/src'), { recursive: true });
  writeFileSync(join(folder, 'dist/src/deleted.js'), '');
  const printed = await run(folder, 'npm', 'pack', '--silent', '--pack-destination', scratch);
  return join(scratch, printed.trim().split('\n').at(-1));
}

/** An empty project with those packages installed. */
export async function project(type, ...packages) {
  const folder = join(scratch, type);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true, type }));
  await run(folder, 'npm', 'install', ...packages);
  return folder;
}
