import type { Command } from 'commander';

export function registerThreads(_program: Command): void {}
