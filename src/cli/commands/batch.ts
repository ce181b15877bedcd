import type { Command } from 'commander';

export function registerBatch(_program: Command): void {}
