import type { VNode } from 'preact';
import type { ThreadInfo } from '../../../core/version-types.js';
import { api } from '../api/endpoints.js';
import { NONE } from '../format.js';
import { usePages } from '../hooks/use-pages.js';
import { link } from '../router.js';
import { Status } from '../ui/badge.js';
import { Page } from '../ui/page.js';
import { Empty } from '../ui/states.js';
import { type Column, PagedTable, RowLink } from '../ui/table.js';
import { Time } from '../ui/text.js';

const COLUMNS: Column<ThreadInfo>[] = [
  { title: 'Thread', kind: 'main', cell: ({ id }) => <RowLink href={link('threads', id)} title={id} /> },
  { title: 'State', cell: ({ busy }) => <Status status={busy ? 'running' : 'idle'} /> },
  { title: 'Steps done', kind: 'number', optional: true, cell: ({ workflowStep }) => workflowStep ?? NONE },
  { title: 'Created', kind: 'number', optional: true, cell: ({ createdAt }) => <Time at={createdAt} /> },
  { title: 'Changed', kind: 'number', cell: ({ updatedAt }) => <Time at={updatedAt} /> },
];

export function ThreadsPage(): VNode {
  const pages = usePages(api.threads);
  return (
    <Page title="Threads" summary="Conversations, the most recently changed first. Each keeps all its versions.">
      <PagedTable
        pages={pages}
        columns={COLUMNS}
        keyOf={({ id }) => id}
        empty={
          <Empty icon="threads" title="No threads yet">
            <p>Every run begins a thread, or continues one.</p>
          </Empty>
        }
      />
    </Page>
  );
}
