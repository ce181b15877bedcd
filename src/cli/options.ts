import { type Command, type CommandOptions, InvalidArgumentError } from 'commander';
import { type Output, shellWord } from './print.js';

/** The options that every command has. */
export interface CommonOptions extends Output {
  app?: string;
}

/** Adds a command with `--app` and `--json`. `usage` is its name and arguments: 'show <id>'. */
export function addCommand(parent: Command, usage: string, description: string, options?: CommandOptions): Command {
  return parent
    .command(usage, options)
    .description(description)
    .option('--app <file>', 'the config file (default: pawl.config.ts)')
    .option('--json', 'print JSON');
}

/** A command for the user to type next. It keeps `--app`, without which a worker would lack the run's tools. */
export function commandLine(words: readonly string[], { app }: CommonOptions): string {
  return ['pawl', ...words, ...(app === undefined ? [] : ['--app', app])].map(shellWord).join(' ');
}

/** Parses an option as a whole number in a range. */
export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
    throw new InvalidArgumentError(`Give a whole number ${range}.`);
  };
}

export const portNumber = wholeNumber(0, 65_535);

/** Gathers an option that may be repeated, or hold a list with commas. */
export function commaList(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(',').map((item) => item.trim())];
}
