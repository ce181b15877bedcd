// Everything that the CLI writes goes through here, so that nobody's text can steer the terminal.

const CONTROLS = /[^\P{Cc}\n\t]/gu;
/** These reorder the text around them, which could disguise an id or a tool's arguments. */
const REORDERING = /[\u202a-\u202e\u2066-\u2069]/g;
const CONTROL_PICTURES = 0x2400;

export interface Output {
  json?: boolean;
}

/** Shows control characters as symbols. It goes character by character, so a stream may be cut anywhere. */
export function printable(text: string): string {
  return text.replace(CONTROLS, (char) => {
    if (char === '\r') return '';
    return char < ' ' ? String.fromCharCode(CONTROL_PICTURES + char.charCodeAt(0)) : '\ufffd';
  });
}

/** Text for a cell or a line of progress, cut to `max` characters. */
export function oneLine(text: string, max = Number.POSITIVE_INFINITY): string {
  const line = printable(text.replace(/\s+/g, ' ').trim()).replace(REORDERING, '\ufffd');
  return line.length <= max ? line : `${line.slice(0, max - 1).replace(/\p{Cs}$/u, '')}…`;
}

/** JSON that parses to the very same value, and is safe to show. */
export function toJson(value: unknown, indent?: number): string {
  const escaped = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(value, null, indent).replace(CONTROLS, escaped).replace(REORDERING, escaped);
}

/** A line on stdout, which is for results. */
export function print(text: string): void {
  process.stdout.write(`${printable(text)}\n`);
}

/** A line on stderr, which is for progress and advice. */
export function note(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

/** One value on one line. */
export function printJson(value: unknown): void {
  print(toJson(value));
}

/** Prints `value` under `--json`, and otherwise the text. */
export function printResult({ json }: Output, value: unknown, text: () => string): void {
  if (json) printJson(value);
  else print(text());
}

export type Cell = string | number | null | undefined;

/** Lines up rows in columns. A missing value shows as a dash. */
export function alignRows(rows: readonly (readonly Cell[])[]): string {
  const cells = rows.map((row) => row.map((cell) => oneLine(String(cell ?? '–'))));
  const widths = (cells[0] ?? []).map((_, at) => cells.reduce((most, row) => Math.max(most, row[at]?.length ?? 0), 0));
  const line = (row: string[]): string => row.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join('  ');
  return cells.map((row) => line(row).trimEnd()).join('\n');
}

/** A table with a heading and a function for each column. */
export function table<Row>(rows: readonly Row[], columns: Record<string, (row: Row) => Cell>): string {
  return alignRows([Object.keys(columns), ...rows.map((row) => Object.values(columns).map((cell) => cell(row)))]);
}

/** A word as a shell needs it, for commands that the user is told to type. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
