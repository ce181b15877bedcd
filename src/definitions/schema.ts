import { createRequire } from 'node:module';
import { type ValidationResult, Validator, type Schema as ValidatorSchema } from '@cfworker/json-schema';
import { messageOf, PawlError } from '../core/errors.js';
import { isRecord, type JsonSchema } from '../core/json.js';
import { describeSchemaErrors } from '../core/schema-errors.js';
import { callUserCode } from '../core/user-code.js';
import { withTimeLimit } from './time-limit.js';

const CHECK_LIMIT_MS = 2000;

interface StandardIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type StandardResult<T> =
  { readonly value: T; readonly issues?: undefined } | { readonly issues: readonly StandardIssue[] };

/** The part of Standard Schema that zod 3 and zod 4 share. */
export interface StandardSchema<Input = unknown, Output = Input> {
  readonly '~standard': {
    readonly vendor: string;
    readonly validate: (value: unknown) => StandardResult<Output> | Promise<StandardResult<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

/** A zod 4 schema, a zod 3 schema or plain JSON Schema. */
export type Schema = StandardSchema | JsonSchema;

/** What a schema yields. Plain JSON Schema carries no type, so it yields `Fallback`. */
export type Infer<S, Fallback = unknown> = S extends StandardSchema<unknown, infer Output> ? Output : Fallback;

/** What a schema accepts. */
export type InferInput<S, Fallback = unknown> = S extends StandardSchema<infer Input, unknown> ? Input : Fallback;

export type Checked = { ok: true; value: unknown } | { ok: false; reason: string };

// The converters load on first use, and synchronously, so that importing `pawl` stays quick.
const load = createRequire(import.meta.url);

export function isStandardSchema(schema: Schema): schema is StandardSchema {
  return '~standard' in schema;
}

/** The JSON Schema of the values that `schema` accepts. Throws `invalid_config` where there is none. */
export function toJsonSchema(schema: Schema): JsonSchema {
  try {
    const { $schema: _dialect, ...rest } = convert(schema);
    const plain = JSON.parse(JSON.stringify(rest)) as JsonSchema;
    assertUsable(isStandardSchema(schema) ? withoutTextRules(plain) : plain);
    return plain;
  } catch (error) {
    const message = `The schema cannot become JSON Schema: ${messageOf(error)}. Describe the value in JSON's own types.`;
    throw new PawlError('invalid_config', message, { cause: error });
  }
}

/**
 * A zod schema checks patterns and formats itself, and JSON Schema can mistake them: it loses a pattern's flags.
 * So they are shown to the model, but left out of what the workflow checks.
 */
export function withoutTextRules(schema: JsonSchema): JsonSchema {
  const isTextRule = (key: string, value: unknown): boolean =>
    (key === 'pattern' || key === 'format') && typeof value === 'string';
  return JSON.parse(JSON.stringify(schema, (key, value) => (isTextRule(key, value) ? undefined : value))) as JsonSchema;
}

/** Whether a short value could take any time at all to check, through a pattern that backtracks or references that multiply. */
export function mayRunLong(schema: JsonSchema): boolean {
  return /"(pattern|format|\$ref|\$recursiveRef)":"|"patternProperties":/.test(JSON.stringify(schema));
}

function convert(schema: Schema): JsonSchema {
  if (!isRecord(schema)) throw new Error('it is neither a zod schema nor a JSON Schema object');
  if (!isStandardSchema(schema)) return schema;
  const { jsonSchema } = schema['~standard'] as { jsonSchema?: { input(options: object): JsonSchema } };
  if (jsonSchema) return jsonSchema.input({ target: 'draft-2020-12' });
  if ('_zod' in schema) {
    const zod = load('zod/v4/core') as { toJSONSchema(schema: unknown, options: object): JsonSchema };
    return zod.toJSONSchema(schema, { io: 'input' });
  }
  if (!('_def' in schema)) throw new Error(`${schema['~standard'].vendor} offers no conversion`);
  const { zodToJsonSchema, ignoreOverride } = load('zod-to-json-schema') as typeof import('zod-to-json-schema');
  return zodToJsonSchema(schema as never, {
    removeAdditionalStrategy: 'strict',
    override: (definition) => {
      const { typeName } = definition as { typeName?: string };
      if (/^Zod(Date|BigInt|Map|Set|Function|Symbol|Promise)$/.test(typeName ?? '')) {
        throw new Error(`${typeName} has no JSON form`);
      }
      return ignoreOverride;
    },
  });
}

const TYPES = new Set(['string', 'number', 'integer', 'boolean', 'object', 'array', 'null']);

/** Finds what would otherwise throw, or match nothing, in the middle of a run. */
function assertUsable(schema: JsonSchema): void {
  const { lookup } = validatorFor(schema) as unknown as { lookup: Record<string, ValidatorSchema | boolean> };
  for (const [uri, node] of Object.entries(lookup)) {
    if (typeof node === 'boolean' || /\/(default|examples|const|enum)(\/|$)/.test(uri)) continue;
    const stray = [node.type].flat().find((type) => typeof type === 'string' && !TYPES.has(type));
    if (stray !== undefined) throw new Error(`"${stray}" is not a type`);
    for (const pattern of [node.pattern, ...Object.keys(node.patternProperties ?? {})]) {
      if (typeof pattern === 'string') new RegExp(pattern, 'u');
    }
    if (typeof node.$ref === 'string' && lookup[node.__absolute_ref__ ?? node.$ref] === undefined) {
      throw new Error(`"${node.$ref}" points at nothing`);
    }
  }
}

const validators = new WeakMap<JsonSchema, Validator>();

function validatorFor(schema: JsonSchema): Validator {
  const validator = validators.get(schema) ?? new Validator(structuredClone(schema), '2020-12', false);
  validators.set(schema, validator);
  return validator;
}

/** Validates against the schema as the user wrote it, refinements, defaults and transforms included. */
export async function checkValue(schema: Schema, value: unknown): Promise<Checked> {
  try {
    if (!isStandardSchema(schema)) {
      const validate = (): ValidationResult => validatorFor(schema).validate(value);
      const { valid, errors } = mayRunLong(schema) ? withTimeLimit(CHECK_LIMIT_MS, validate) : validate();
      return valid ? { ok: true, value } : { ok: false, reason: describeSchemaErrors(errors) };
    }
    const result = await callUserCode('Its check', 'invalid_input', () => schema['~standard'].validate(value));
    if (!result.issues) return { ok: true, value: result.value };
    return { ok: false, reason: result.issues.slice(0, 10).map(describeIssue).join('; ') };
  } catch (error) {
    // A transform that throws has refused the value.
    return { ok: false, reason: messageOf(error) };
  }
}

function describeIssue({ path = [], message }: StandardIssue): string {
  const place = path.map((step) => String(typeof step === 'object' ? step.key : step)).join('.');
  return place ? `${place}: ${message}` : message;
}
