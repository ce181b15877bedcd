import type { Command } from 'commander';
import { type CommonOptions, wholeNumber } from './options.js';
import { note, shellWord } from './print.js';

export interface PageFlags extends CommonOptions {
  limit?: number;
  cursor?: string;
}

export function addPageFlags(command: Command): Command {
  return command
    .option('--limit <n>', 'how many (default: 50)', wholeNumber(1, 1000))
    .option('--cursor <cursor>', 'go on from an earlier page');
}

/** JSON has `next` in it already. */
export function noteNextPage({ json }: CommonOptions, { next }: { next?: string }): void {
  if (next !== undefined && !json) note(`There are more: add --cursor ${shellWord(next)}`);
}
