import type { VNode } from 'preact';
import { sum } from '../../../evals/statistics.js';
import { MEASURES, type Measure, type Series } from './series.js';

const COLOURS = 6;
const LINES = 4;
const LABELS = 7;
const DATE = new Intl.DateTimeFormat('en-US', { month: 'short', day: 'numeric', timeZone: 'UTC' });

/** Those past the palette share a grey. */
export function seriesClass(rank: number): string {
  return `series-${Math.min(rank, COLOURS)}`;
}

/** The least round number that is at least this. */
function roundUp(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit * ([1, 2, 3, 4, 5].find((factor) => factor * unit >= value) ?? 10);
}

/** Stacked bars, one a day. */
export function DayChart({ days, series, show }: { days: string[]; series: Series[]; show: Measure }): VNode {
  const { title, format } = MEASURES[show];
  const totals = days.map((day) => sum(series.map(({ byDay }) => byDay.get(day) ?? 0)));
  const step = roundUp(Math.max(Math.max(...totals) / LINES, show === 'cost' ? 1e-6 : 1));
  const every = Math.ceil(days.length / LABELS);
  return (
    <div class="chart">
      <div class="chart-scale" aria-hidden="true">
        {Array.from({ length: LINES + 1 }, (_, line) => (
          <span key={line}>{format((LINES - line) * step)}</span>
        ))}
      </div>
      <ol class="chart-days" aria-label={`${title} per day`}>
        {days.map((day, index) => {
          const date = DATE.format(new Date(day));
          const label = `${date}: ${format(totals[index] ?? 0)}`;
          return (
            <li key={day} aria-label={label} title={label}>
              {series.map(({ name, rank, byDay }) => {
                const value = byDay.get(day);
                if (!value) return null;
                const height = `${(100 * value) / (LINES * step)}%`;
                return (
                  <i
                    key={name}
                    class={seriesClass(rank)}
                    style={{ height }}
                    title={`${label}\n${name}: ${format(value)}`}
                  />
                );
              })}
              {(days.length - 1 - index) % every === 0 && <small>{date}</small>}
            </li>
          );
        })}
      </ol>
    </div>
  );
}
