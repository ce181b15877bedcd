import { clip } from '../../core/json.js';
import { textOf } from '../../core/messages.js';
import type { AnyVersion } from './types.js';

const MAX_LABEL_LENGTH = 80;

/** A lineage as a flowchart: a node for each version, and the change on the edge that leads to it. */
export function toMermaid(versions: readonly AnyVersion[]): string {
  const nodes = new Map(versions.map(({ id }, index) => [id, `v${index + 1}`]));
  const lines = versions.flatMap((version, index) => {
    const node = `v${index + 1}`;
    const parent = nodes.get(version.parentId ?? '');
    // An edge needs somewhere to start, also where there is no parent or it has been deleted.
    const from = parent ?? `from${index + 1}(("${version.parentId === null ? 'start' : 'deleted'}"))`;
    return [
      `${node}["${asText(titleOf(version))}<br>${asText(version.id)}"]`,
      `${from} -->|"${asText(version.change)}"| ${node}`,
    ];
  });
  return `${['flowchart TD', ...lines].join('\n  ')}\n`;
}

function titleOf({ kind, data, lineageId }: AnyVersion): string {
  if (kind === 'thread') return data.threadId;
  return kind === 'message' ? `${data.role}: ${textOf(data)}` : lineageId;
}

/**
 * Mermaid finds Markdown, HTML and its own `direction` statement even inside quotes, so all but words are written as
 * character codes. It looks for icons, formulas and `\n` after decoding those, so an invisible joiner breaks them up.
 */
function asText(text: string): string {
  return clip(text, MAX_LABEL_LENGTH)
    .replace(/[\s\p{Cc}\p{Cs}]+/gu, ' ')
    .trim()
    .replace(/:(?=fa-)|\$(?=\$)|\\(?=n)/g, '$&\u2060')
    .replace(
      /[^\p{L}\p{N} ,_-]|(?<![\p{L}\p{N}])[_-]|[_-](?![\p{L}\p{N}])|(?<=direction) /gu,
      (character) => `#${character.codePointAt(0)};`,
    );
}
