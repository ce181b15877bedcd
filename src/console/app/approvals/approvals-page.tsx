import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Approval } from '../../../core/run-types.js';
import { APPROVALS_SHOWN, api } from '../api/endpoints.js';
import { useResource } from '../hooks/use-resource.js';
import { link } from '../router.js';
import { Icon } from '../ui/icon.js';
import { Card, Page } from '../ui/page.js';
import { Empty, Loaded } from '../ui/states.js';
import { Time } from '../ui/text.js';
import { ApprovalForm } from './approval-form.js';

export function ApprovalsPage(): VNode {
  const approvals = useResource(() => api.approvals(), { live: true });
  const [last, setLast] = useState<Approval & { approved: boolean }>();
  const receipt = useRef<HTMLDivElement>(null);
  // The answered card goes, and the focus must not land on the next one's Approve.
  useEffect(() => receipt.current?.focus({ preventScroll: true }), [last]);
  return (
    <Page title="Approvals" summary="Tool calls that wait for a person, oldest first. One that expires is denied.">
      {last && (
        <div ref={receipt} class="problem neutral" role="status" tabIndex={-1}>
          <Icon name={last.approved ? 'check' : 'cross'} />
          <p>
            {last.approved ? 'Approved' : 'Denied'} <code>{last.tool}</code> in{' '}
            <a href={link('runs', last.runId)}>{last.runId}</a>.
          </p>
        </div>
      )}
      <Loaded from={approvals}>
        {(items) => (
          <>
            {items.length === 0 && (
              <div class="card">
                <Empty icon="approvals" title="Nothing is waiting">
                  <p>
                    A call to a tool with <code>needsApproval</code> stops here until someone answers.
                  </p>
                </Empty>
              </div>
            )}
            {items.map((approval) => (
              <Card key={`${approval.runId} ${approval.callId}`} title={approval.tool} aside={<Origin {...approval} />}>
                <ApprovalForm approval={approval} onAnswered={({ approved }) => setLast({ ...approval, approved })} />
              </Card>
            ))}
            {items.length >= APPROVALS_SHOWN && <p class="muted">More appear as these are answered.</p>}
          </>
        )}
      </Loaded>
    </Page>
  );
}

function Origin({ agent, runId, createdAt }: Approval): VNode {
  return (
    <small>
      {agent} · <a href={link('runs', runId)}>{runId}</a> · <Time at={createdAt} />
    </small>
  );
}
