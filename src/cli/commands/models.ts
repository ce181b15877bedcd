import type { Command } from 'commander';

export function registerModels(_program: Command): void {}
