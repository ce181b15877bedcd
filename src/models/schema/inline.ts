import { isRecord, type JsonSchema } from '../../core/json.js';

export type Node = Record<string, unknown>;

/** A schema with its references written out. Only the recursive ones remain, and they point into `defs`. */
export interface Inlined {
  root: Node;
  defs: Record<string, Node>;
}

/** A schema says something that the target's subset cannot. */
export class Unfit extends Error {}

// Shared definitions can multiply when they are written out.
const MAX_NODES = 10_000;
const SINGLE = ['items', 'additionalProperties', 'not', 'if', 'then', 'else', 'contains', 'propertyNames'];
const LISTS = ['anyOf', 'oneOf', 'allOf', 'prefixItems'];
const MAPS = ['properties', 'patternProperties', 'dependentSchemas'];

export const DEFS = '#/$defs/';

/** A copy of the node with each direct subschema replaced. */
export function mapChildren(node: Node, change: (child: Node) => Node): Node {
  const visit = (child: unknown): unknown => (isRecord(child) ? change(child) : child);
  const entries = Object.entries(node).map(([keyword, value]) => {
    if (Array.isArray(value) && LISTS.includes(keyword)) return [keyword, value.map(visit)];
    if (isRecord(value) && MAPS.includes(keyword)) {
      return [keyword, Object.fromEntries(Object.entries(value).map(([name, child]) => [name, visit(child)]))];
    }
    return [keyword, SINGLE.includes(keyword) ? visit(value) : value];
  });
  return Object.fromEntries(entries);
}

export function inlineRefs(schema: JsonSchema): Inlined {
  const recursive = new Map<Node, string>();
  const path = new Set<Node>();
  let nodes = 0;

  const expand = (target: Node): Node => {
    path.add(target);
    const expanded = walk(target);
    path.delete(target);
    return expanded;
  };
  const walk = (node: Node): Node => {
    if (++nodes > MAX_NODES) throw new Unfit('it is too large');
    const { $ref, $defs: _defs, definitions: _definitions, $schema: _dialect, $id: _id, ...own } = modernise(node);
    const rest = mapChildren(own, walk);
    if (Array.isArray(rest.allOf) && rest.allOf.length === 1 && !rest.properties) {
      const { allOf, ...siblings } = rest;
      return { ...(allOf as Node[])[0], ...siblings };
    }
    if (typeof $ref !== 'string') return rest;
    const target = resolve(schema, $ref);
    if (!path.has(target) && !recursive.has(target)) return { ...expand(target), ...rest };
    if (!recursive.has(target)) recursive.set(target, `node${recursive.size + 1}`);
    return { $ref: DEFS + recursive.get(target) };
  };

  const root = expand(schema);
  const defs: Record<string, Node> = {};
  for (const [target, name] of recursive) defs[name] = expand(target);
  return { root, defs };
}

/** Draft 7's tuples and OpenAPI's `nullable`, in today's words. */
function modernise(node: Node): Node {
  if (Array.isArray(node.items)) {
    const { items, additionalItems, ...rest } = node;
    return modernise({ ...rest, prefixItems: items, ...(additionalItems !== undefined && { items: additionalItems }) });
  }
  if (node.nullable !== true || typeof node.type !== 'string') return node;
  const { nullable: _nullable, ...rest } = node;
  return { ...rest, type: [node.type, 'null'] };
}

function resolve(schema: JsonSchema, ref: string): Node {
  let target: unknown = /^#(\/|$)/.test(ref) ? schema : undefined;
  for (const step of ref.split('/').slice(1)) {
    const key = step
      .replace(/(%[0-9a-f]{2})+/gi, decodeURIComponent)
      .replaceAll('~1', '/')
      .replaceAll('~0', '~');
    target = typeof target === 'object' && target !== null ? (target as Node)[key] : undefined;
  }
  if (!isRecord(target)) throw new Unfit(`"${ref}" is not a pointer into it`);
  return target;
}
