import { temporalProvider } from '@temporalio/ai-sdk/workflow';
import { proxyActivities } from '@temporalio/workflow';
import { askAgent } from './ai-agent.mjs';

const { lookUp } = proxyActivities({ startToCloseTimeout: '8 seconds' });

export function agent(prompt) {
  return askAgent({ prompt, model: temporalProvider.languageModel('scripted'), execute: (input) => lookUp(input) });
}
