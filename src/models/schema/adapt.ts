import { isRecord, type Json, type JsonSchema } from '../../core/json.js';
import { type Dialect, narrow } from './dialects.js';
import { dropNulls } from './drop-nulls.js';
import { type Inlined, inlineRefs, Unfit } from './inline.js';

interface Adapted {
  schema: JsonSchema;
  /** Whether the schema is within the dialect. If not, it is the original, with at most its root wrapped. */
  fits: boolean;
  /** Whether the value sits in the `value` property of an object. */
  wrapped: boolean;
  /** Turns a value for `schema` into one for the original. Absent where the two are the same. */
  restore?: (value: Json) => Json;
}

export interface Needs {
  dialect?: Dialect;
  objectRoot: boolean;
}

const adapted = new WeakMap<JsonSchema, Map<string, Adapted>>();

/** Fits a schema to what a provider takes. The result is kept by object, so the schema must not be changed. */
export function adaptSchema(schema: JsonSchema, needs: Needs): Adapted {
  const key = `${needs.dialect} ${needs.objectRoot}`;
  const known = adapted.get(schema) ?? new Map<string, Adapted>();
  const result = known.get(key) ?? adapt(schema, needs);
  adapted.set(schema, known.set(key, result));
  return result;
}

function adapt(original: JsonSchema, { dialect, objectRoot }: Needs): Adapted {
  const plain = isObjectRoot(original) ? { ...original, properties: original.properties ?? {} } : original;
  if (!dialect && (!objectRoot || isObjectRoot(original))) return { schema: plain, fits: true, wrapped: false };
  const inlined = unlessUnfit(() => inlineRefs(original));
  if (!inlined) return { schema: plain, fits: false, wrapped: false };

  const untyped = !inlined.root.type && (inlined.root.properties || Object.keys(inlined.root).length === 0);
  const root = untyped && objectRoot ? { ...inlined.root, type: 'object' } : inlined.root;
  const wrapped = objectRoot && !isObjectRoot(root);
  const wrapper = { type: 'object', properties: { value: root }, required: ['value'], additionalProperties: false };
  const whole: Inlined = { root: wrapped ? wrapper : root, defs: inlined.defs };
  const narrowed = dialect && unlessUnfit(() => narrow(whole, dialect));
  const schema = narrowed ?? { ...whole.root, ...(Object.keys(whole.defs).length > 0 && { $defs: whole.defs }) };
  const nulled = narrowed !== undefined && dialect === 'openai' && hasOptional(whole);
  const restore = (value: Json): Json => {
    const inner = wrapped ? unwrap(value) : value;
    return nulled ? dropNulls(inner, inlined) : inner;
  };
  return {
    schema: objectRoot ? { ...schema, properties: schema.properties ?? {} } : schema,
    fits: !dialect || narrowed !== undefined,
    wrapped,
    ...((wrapped || nulled) && { restore }),
  };
}

function isObjectRoot(schema: JsonSchema): boolean {
  return schema.type === 'object' && !['anyOf', 'oneOf', 'allOf', 'enum', 'not', '$ref'].some((key) => key in schema);
}

// A model that was not held to the schema may leave the wrapper out.
function unwrap(value: Json): Json {
  return isRecord(value) && Object.keys(value).join() === 'value' ? (value.value as Json) : value;
}

function hasOptional(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const { properties, required } = value as JsonSchema;
  const optional = (name: string): boolean => !Array.isArray(required) || !required.includes(name);
  return (isRecord(properties) && Object.keys(properties).some(optional)) || Object.values(value).some(hasOptional);
}

function unlessUnfit<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof Unfit) return undefined;
    throw error;
  }
}
