import { messageOf, PawlError } from '../../src/core/errors.js';
import { agent } from '../../src/definitions/agent.js';
import { type CompiledAgent, compileAgent } from '../../src/definitions/compile-agent.js';
import type { RunRow } from '../../src/store/tables.js';
import type { Services } from '../services.js';

/** The agent that a run names: one of the app's, or a bare `provider/model`. */
export async function resolveAgent(
  { catalog, gateway }: Services,
  { agent: name }: Pick<RunRow, 'agent' | 'owner'>,
): Promise<CompiledAgent> {
  const defined = catalog.agents.get(name);
  if (defined) return defined;
  if (!name.includes('/')) {
    const known = [...catalog.agents.keys()].join(', ') || 'none';
    throw new PawlError(
      'unknown_agent',
      `There is no agent "${name}". Add it to the worker's app, or pick from: ${known}.`,
    );
  }
  try {
    gateway.describe(name);
  } catch (error) {
    throw new PawlError('unknown_agent', messageOf(error));
  }
  return compileAgent(name, agent({ model: name }), { app: catalog.app, gateway });
}
