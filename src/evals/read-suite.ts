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
  for await (const { line, value } of readRecords(name, {
    ...options,
    columns: { names: CASE_FIELDS, required: 'prompt' },
  })) {
    const field = fieldAt(describePlace({ name, line }), value);
    if (cases.length >= SUITE_LIMITS.cases) refuse(field, `this ${tooMany('cases')}`);
    cases.push([field, parseCase(field, cases.length + 1, (key) => ignored.add(key))]);
  }
  if (ignored.size > 0) options.onWarning?.(`${name}: not used: ${[...ignored].slice(0, 20).map(quote).join(', ')}.`);
  return cases;
}

/** Only the suite's own fields are text. Inside a schema, a context or an expected object, a number is a number. */
function isText(keys: string[], value: unknown): boolean {
  const names = keys.map((key) => fieldName(CASE_FIELDS, key) ?? key);
  const last = names.pop() ?? '';
  if (value === true && (last === 'exact' || last === 'contains')) return false;
  return (
    ['id', 'prompt', 'expected', 'category', 'exact', 'contains', 'pattern', 'name', 'value'].includes(last) &&
    !names.some((name) => ['expected', 'context', 'schema', 'options', 'value'].includes(name))
  );
}
