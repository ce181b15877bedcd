import { Client, Connection } from '@temporalio/client';
import { afterAll, inject } from 'vitest';

/** Temporal's own client, as a caller without Pawl's would have it. */
export function useTemporal() {
  const connection = Connection.lazy({ address: inject('temporalAddress') });
  afterAll(() => connection.close());
  return new Client({ connection });
}

/** The history of each execution of a workflow, newest first. */
export async function historiesOf(temporal, workflowId) {
  const histories = [await temporal.workflow.getHandle(workflowId).fetchHistory()];
  for (;;) {
    const earlier = histories.at(-1).events[0].workflowExecutionStartedEventAttributes.continuedExecutionRunId;
    if (!earlier) return histories;
    histories.push(await temporal.workflow.getHandle(workflowId, earlier).fetchHistory());
  }
}

/** Every string and payload in a history, as text to search. */
export function historyText(value) {
  if (value instanceof Uint8Array) return Buffer.from(value).toString();
  return typeof value === 'object' && value !== null ? Object.values(value).map(historyText).join('\n') : String(value);
}
