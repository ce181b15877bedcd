import { basename, dirname, extname, isAbsolute, join } from 'node:path';
import type { DecodeOptions } from '../files/decode.js';
import { type Field, fieldAt, fieldName, quote, refuse } from '../files/fields.js';
import { describePlace } from '../files/file-error.js';
import { readDocument } from '../files/read-document.js';
import { readRecords } from '../files/read-records.js';
import { CASE_FIELDS, parseCase } from './parse-case.js';
import { assembleSuite, inlineCases, SUITE_LIMITS, type SuiteOverrides, suiteFields, tooMany } from './parse-suite.js';
import type { EvalCase, Suite } from './suite-types.js';

const isDocument = (path: string): boolean => /\.(ya?ml|json)$/i.test(path);
/** `true` and `false` switch these scorers on and off, and are not words to look for. */
const isSwitch = (key: string): boolean => ['exact', 'contains'].includes(fieldName(CASE_FIELDS, key) ?? key);

/** Reads a suite in YAML or JSON, or just its cases in CSV or JSONL. Throws `invalid_input`, with the line. */
export async function readSuite(path: string, options: SuiteOverrides & DecodeOptions = {}): Promise<Suite> {
  const name = basename(path, extname(path));
  const whole = fieldAt(path, undefined);
  if (!isDocument(path))
    return assembleSuite({ root: whole, fields: {}, cases: await readCases(path, options), name }, options);

  const root = await readDocument(path, { ...options, isText });
  const fields = root.value === null ? {} : suiteFields(root);
  const file = fields.cases?.value;
  const cases =
    typeof file === 'string'
      ? await readCases(isAbsolute(file) ? file : join(dirname(path), file), options)
      : inlineCases(fields);
  return assembleSuite({ root: whole, fields, cases, name }, options);
}

async function readCases(name: string, options: DecodeOptions): Promise<[Field, EvalCase][]> {
  if (isDocument(name)) return inlineCases(suiteFields(await readDocument(name, { ...options, isText })));
  const cases: [Field, EvalCase][] = [];
  const ignored = new Set<string>();
  for await (const { line, value, isRow } of readRecords(name, {
    ...options,
    columns: { names: CASE_FIELDS, required: 'prompt' },
  })) {
    const field = fieldAt(describePlace({ name, line }), isRow ? withSwitches(value as Record<string, string>) : value);
    if (cases.length >= SUITE_LIMITS.cases) refuse(field, `this ${tooMany('cases')}`);
    cases.push([field, parseCase(field, cases.length + 1, (key) => ignored.add(key))]);
  }
  if (ignored.size > 0) options.onWarning?.(`${name}: not used: ${[...ignored].slice(0, 20).map(quote).join(', ')}.`);
  return cases;
}

function withSwitches(row: Record<string, string>): Record<string, unknown> {
  const cells = Object.entries(row).map(([key, cell]) => [
    key,
    isSwitch(key) && /^(true|false)$/i.test(cell) ? /^true$/i.test(cell) : cell,
  ]);
  return Object.fromEntries(cells);
}

/** Only the suite's own fields are text. Inside a schema, a context or an expected object, a number is a number. */
function isText(keys: string[], { parsed, isListed }: { parsed: unknown; isListed: boolean }): boolean {
  const names = keys.map((key) => fieldName(CASE_FIELDS, key) ?? key);
  const last = names.pop() ?? '';
  if (typeof parsed === 'boolean' && !isListed && isSwitch(last)) return false;
  return (
    ['id', 'prompt', 'expected', 'category', 'exact', 'contains', 'pattern', 'name', 'value'].includes(last) &&
    !names.some((name) => ['expected', 'context', 'schema', 'options', 'value'].includes(name))
  );
}
