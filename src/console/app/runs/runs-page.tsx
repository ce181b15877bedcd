import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { END_STATUSES, OPEN_STATUSES } from '../../../core/run-types.js';
import { loadOutlines } from '../agents/outline.js';
import { api } from '../api/endpoints.js';
import { usePages } from '../hooks/use-pages.js';
import { useResource } from '../hooks/use-resource.js';
import { go, link, type Route } from '../router.js';
import { Field, Form, Select } from '../ui/form.js';
import { Icon } from '../ui/icon.js';
import { Page } from '../ui/page.js';
import { Empty } from '../ui/states.js';
import { PagedTable } from '../ui/table.js';
import { RUN_COLUMNS } from './run-columns.js';

const SCOPES = { threadId: 'Thread', parentId: 'Sub-agents of', batchId: 'Batch' } as const;
const STATUSES = [...OPEN_STATUSES, ...END_STATUSES];

export function RunsPage({ query }: Pick<Route, 'query'>): VNode {
  const { agent, status, threadId, parentId, batchId } = query;
  const filter = { agent, status, threadId, parentId, batchId };
  const pages = usePages((cursor) => api.runs({ ...filter, cursor }), Object.values(filter));
  const agents = useResource(loadOutlines).data ?? [];
  const names = new Set([...agents.map(({ name }) => name), ...(pages.data?.items ?? []).map((run) => run.agent)]);
  if (agent) names.add(agent);
  const narrow = (change: Route['query']): string => link('runs', undefined, { ...filter, ...change });
  const [id, setId] = useState('');
  const newRun = (
    <a class="button primary" href={link('playground', undefined, { agent })}>
      New run
    </a>
  );

  return (
    <Page title="Runs" summary="Everything your agents have done, newest first." actions={newRun}>
      <div class="filters">
        <Select
          label="Status"
          value={status ?? ''}
          options={[['', 'Any status'], ...STATUSES.map((name) => [name, name] as const)]}
          onChange={(status) => go(narrow({ status }))}
        />
        <Select
          label="Agent"
          value={agent ?? ''}
          options={[['', 'Any agent'], ...[...names].sort().map((name) => [name, name] as const)]}
          onChange={(agent) => go(narrow({ agent }))}
        />
        {Object.entries(SCOPES)
          .filter(([scope]) => query[scope])
          .map(([scope, label]) => (
            <a key={scope} class="button" href={narrow({ [scope]: undefined })} title="Remove this filter">
              {label} <code>{query[scope]}</code>
              <Icon name="cross" />
            </a>
          ))}
        <Form class="push" onSubmit={() => id.trim() && go(link('runs', id.trim()))}>
          <Field label="Open by id" value={id} onInput={setId} placeholder="Run id, then Enter" />
        </Form>
      </div>
      <PagedTable
        pages={pages}
        columns={RUN_COLUMNS}
        keyOf={(run) => run.id}
        empty={
          Object.values(filter).some(Boolean) ? (
            <Empty icon="runs" title="No run matches">
              <a class="button" href={link('runs')}>
                Clear the filters
              </a>
            </Empty>
          ) : (
            <Empty icon="runs" title="No runs yet">
              <p>
                Start one in the playground, with <code>pawl run</code> or from your own code. It appears here by
                itself.
              </p>
            </Empty>
          )
        }
      />
    </Page>
  );
}
