import type { Command } from 'commander';

export function registerSpend(_program: Command): void {}
