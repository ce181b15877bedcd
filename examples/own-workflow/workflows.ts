import { proxyActivities } from '@temporalio/workflow';
import { callAgent } from 'pawl/workflows';
import type * as activities from './activities.js';

const { loadTicket, pageOnCall } = proxyActivities<typeof activities>({ startToCloseTimeout: '1 minute' });

export async function handleTicket(id: string): Promise<string> {
  const input = await loadTicket(id);
  const { output } = await callAgent<{ urgent: boolean; summary: string }>({ agent: 'triage', input });
  return output.urgent ? pageOnCall(output.summary) : 'left for the morning';
}
