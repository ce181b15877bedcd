import type { Command } from 'commander';

export function registerPrune(_program: Command): void {}
