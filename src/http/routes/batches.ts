import { Readable } from 'node:stream';
import { z } from '@hono/zod-openapi';
import type { BatchItem as CheckedItem } from '../../core/batch-item.js';
import { errorInfo, PawlError } from '../../core/errors.js';
import { admitAgent, admitInput, admitOptions, contextOf } from '../gates.js';
import { type Route, route } from '../route.js';
import { BatchItem, ItemInfo, ItemStatus, Job, starting } from '../schemas/batches.js';
import { ById, Id, pageOf, paging } from '../schemas/common.js';
import type { Caller } from '../service.js';
import { jobRoutes } from './jobs.js';

const JSON_LINES = 'application/x-ndjson';

const BatchRequest = z.strictObject({
  agent: Id.optional().describe('For the items that name none'),
  items: z.array(z.union([z.string().min(1), BatchItem])).min(1),
  ...starting,
});

export const batchRoutes: Route[] = [
  route(
    {
      ...{ id: 'startBatch', method: 'post', path: '/v1/batches', summary: 'Start a batch' },
      ...{ body: BatchRequest, reply: Job, statuses: [202] },
    },
    async (call) => {
      if (call.body.agent !== undefined) await admitAgent(call, call.body.agent);
      return call.pawl.batches.start({ ...call.body, items: await admitItems(call, call.body.items) });
    },
  ),
  ...jobRoutes('batches', { one: 'Batch', many: 'Batches' }),
  route(
    {
      ...{ id: 'listBatchItems', method: 'get', path: '/v1/batches/{id}/items', summary: 'List items, in input order' },
      ...{ params: ById, query: z.object({ status: ItemStatus.optional(), ...paging }), reply: pageOf(ItemInfo) },
    },
    ({ pawl, params, query }) => pawl.batches.items(params.id, query),
  ),
  route(
    {
      ...{ id: 'getBatchResults', method: 'get', path: '/v1/batches/{id}/results', params: ById },
      summary: 'Download a line for each item, in input order',
      responses: {
        200: { description: 'The lines of a results file', content: { [JSON_LINES]: { schema: { type: 'string' } } } },
      },
    },
    async ({ pawl, c, params }) => {
      await pawl.batches.status(params.id);
      async function* lines(): AsyncGenerator<Buffer> {
        for await (const row of pawl.batches.results(params.id)) yield Buffer.from(`${JSON.stringify(row)}\n`);
      }
      return c.body(Readable.toWeb(Readable.from(lines())) as ReadableStream, 200, { 'Content-Type': JSON_LINES });
    },
  ),
];

/** An item is a run, and passes a run's gates. */
async function admitItems(caller: Caller, items: z.output<typeof BatchRequest>['items']): Promise<CheckedItem[]> {
  const { service } = caller;
  const agents = new Set<string>();
  const admitted: CheckedItem[] = [];
  for (const given of items) {
    const item = typeof given === 'string' ? { input: given } : given;
    try {
      admitOptions(service, item.options);
      if (item.agent !== undefined && !agents.has(item.agent)) {
        await admitAgent(caller, item.agent);
        agents.add(item.agent);
      }
      admitted.push({ ...item, input: admitInput(service, item.input), context: contextOf(caller, item.context) });
    } catch (cause) {
      const { code, message } = errorInfo(cause);
      throw new PawlError(code, `Item ${admitted.length + 1}: ${message}`, { cause });
    }
  }
  return admitted;
}
