import {
  type Attributes,
  context,
  type Span,
  type SpanKind,
  SpanStatusCode,
  TraceFlags,
  trace,
} from '@opentelemetry/api';
import { digest } from '../store/ids.js';

/** The ids of a run's trace and of its root span. */
interface RunTrace {
  traceId: string;
  spanId: string;
}

/** Every worker derives the same ids, so nothing has to be passed through the workflow. */
export function runTrace(storeId: string, runId: string): RunTrace {
  const traceId = digest(storeId, runId);
  return { traceId, spanId: traceId.slice(16) };
}

/** Runs `work` with a child of the run's span as the active one, so that the spans of users' code nest under it. */
export function inSpan<T>(
  run: RunTrace,
  { name, ...options }: { name: string; kind: SpanKind; attributes: Attributes },
  work: (span: Span) => Promise<T>,
): Promise<T> {
  const parent = trace.setSpanContext(context.active(), { ...run, traceFlags: TraceFlags.SAMPLED, isRemote: true });
  const span = trace.getTracer('pawl').startSpan(name, options, parent);
  // Without an SDK the span is its parent, whose made-up ids have no business in outgoing headers.
  if (span.spanContext().spanId === run.spanId) return work(span);
  return context.with(trace.setSpan(parent, span), work, undefined, span).finally(() => span.end());
}

/** Records the run's own span, once the run is over. */
export function recordRunSpan(
  run: RunTrace,
  { name, failure, ...options }: { name: string; startTime: Date; attributes: Attributes; failure?: string },
): void {
  const span = trace.getTracer('pawl').startSpan(name, { ...options, root: true });
  // The API has no way to ask for ids, and the run's other spans already name these as their parent.
  if (span.isRecording()) for (const [key, id] of Object.entries(run)) Reflect.set(span.spanContext(), key, id);
  if (failure !== undefined) markFailed(span, failure);
  span.end();
}

export function markFailed(span: Span, code: string, message?: string): void {
  span.setAttribute('error.type', code).setStatus({ code: SpanStatusCode.ERROR, message });
}
