import type { App } from '../definitions/app.js';
import type { CommonOptions } from './options.js';

/** The app that `--app` names, else this folder's, else `undefined`. */
export async function findApp({ app }: CommonOptions): Promise<App | undefined> {
  const { findConfigFile, loadApp } = await import('../definitions/load-app.js');
  const file = app ?? findConfigFile();
  return file === undefined ? undefined : loadApp(file);
}

/** As `findApp`, for a command that cannot do without one. */
export async function requireApp({ app }: CommonOptions): Promise<App> {
  return (await import('../definitions/load-app.js')).loadApp(app);
}
