import { z } from '@hono/zod-openapi';
import { type Route, route } from '../route.js';
import { Job, resuming } from '../schemas/batches.js';
import { ById, pageOf, paging } from '../schemas/common.js';

/** The routes that batches and evals have alike. */
export function jobRoutes(kind: 'batches' | 'evals', { one, many }: { one: string; many: string }): Route[] {
  const path = `/v1/${kind}/{id}`;
  const job = { params: ById, reply: Job };
  const noun = `the ${one.toLowerCase()}`;
  return [
    route(
      {
        id: `list${many}`,
        method: 'get',
        path: `/v1/${kind}`,
        summary: `List ${kind}, newest first`,
        query: z.object(paging),
        reply: pageOf(Job),
      },
      ({ pawl, query }) => pawl[kind].list(query),
    ),
    route({ ...job, id: `get${one}`, method: 'get', path, summary: `Read how ${noun} stands` }, ({ pawl, params }) =>
      pawl[kind].status(params.id),
    ),
    route(
      { id: `delete${one}`, method: 'delete', path, summary: `Delete ${noun} with its runs`, params: ById },
      ({ pawl, params }) => pawl[kind].delete(params.id),
    ),
    route(
      { ...job, id: `cancel${one}`, method: 'post', path: `${path}/cancel`, summary: `Stop ${noun}` },
      ({ pawl, params }) => pawl[kind].cancel(params.id),
    ),
    route(
      {
        ...job,
        id: `resume${one}`,
        method: 'post',
        path: `${path}/resume`,
        summary: `Go on with ${noun}`,
        body: z.strictObject(resuming),
      },
      ({ pawl, params, body }) => pawl[kind].resume(params.id, body),
    ),
  ];
}
