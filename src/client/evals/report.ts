import type { ErrorInfo } from '../../core/errors.js';
import { buildReport } from '../../evals/report.js';
import type { Report } from '../../evals/report-types.js';
import type { StoredTrial, Suite, Trial } from '../../evals/suite-types.js';
import { trialAt } from '../../evals/trials.js';
import { suiteId } from '../../store/batches/batches.js';
import { type ItemResult, itemPages } from '../../store/batches/items.js';
import type { BatchRecord } from '../../store/batches/tables.js';
import { readContent } from '../../store/contents.js';
import type { Session } from '../session.js';

export async function readReport({ store }: Session, batch: BatchRecord): Promise<Report> {
  const suite = await readContent<Suite>(store.db, suiteId(batch.key));
  const trials: Trial[] = [];
  for await (const page of itemPages(store.db, batch.key))
    trials.push(...page.flatMap((item) => trialOf(suite, item) ?? []));
  return buildReport(suite, trials);
}

function trialOf(suite: Suite, item: ItemResult): Trial | undefined {
  if (item.status !== 'completed' && item.status !== 'failed') return undefined;
  const { contestant, case: evalCase, repeat } = trialAt(suite, item.position - 1);
  const which = { contestant: contestant.name, case: evalCase.id, repeat };
  const error = item.error === null ? undefined : (JSON.parse(item.error) as ErrorInfo);
  if (item.result === null) return { ...which, error, costUsd: item.cost_usd, latencyMs: null };
  if (item.scores === null) return undefined;
  const { output: _output, ...answered } = JSON.parse(item.result) as StoredTrial;
  const trial = { ...which, ...answered, scores: JSON.parse(item.scores) as Trial['scores'] };
  if (item.stage !== 'judge') return trial;
  const judgement = error ? { missing: `${error.code}: ${error.message}` } : trial.judgement;
  return { ...trial, judgement, judgeCostUsd: item.cost_usd };
}
