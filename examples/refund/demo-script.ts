import type { Script } from 'pawl/testing';

/** Plays two flawed models: the first is out of credit, and the second tries to skip the policy check. */
export function demoScript(workerKilled: Promise<void>): Script {
  return async ({ protocol, toolChoice }) => {
    if (protocol === 'anthropic') return { error: { status: 400, message: 'Your credit balance is too low.' } };
    if (toolChoice === 'none') {
      return JSON.stringify({ refunded: true, reason: 'The teapot arrived broken, within the 30 days.' });
    }
    // After a wrong call, Pawl asks for just the arguments of the right one.
    if (typeof toolChoice !== 'object') return '{"id":"42"}';
    // This call stays open, so that the worker dies in the middle of it.
    if (toolChoice.name === 'issue_refund') await workerKilled;
    const name = toolChoice.name === 'check_policy' ? 'issue_refund' : toolChoice.name;
    return { toolCalls: [{ name, input: { id: '42' } }] };
  };
}
