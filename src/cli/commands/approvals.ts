import type { Command } from 'commander';

export function registerApprovals(_program: Command): void {}
